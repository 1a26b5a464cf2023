// The release's damd needs a bandwidth at both ends of a link, and this one at either. The ends of each link must
// agree all through an upgrade, or a class's trees would seek a way that one of them refuses.
//
//   d === a --- b      Only b and d are given bandwidths, except on the link between d and a. All but d are upgraded.
//    \    |    /
//     `-- c --'
'use strict';

const assert = require('node:assert/strict');
const path = require('node:path');
const {describe, it} = require('node:test');
const {file} = require('../report/sblab.js');
const {Programs, Lab, eventually} = require('./lab.js');

const released = new Programs(path.join(process.env.SWITCHBACK_RELEASE, 'bin'));
const current = new Programs(process.env.SWITCHBACK_PROGRAMS);

const TOPOLOGY = file('kite.toml', 'links = ["a b", "b c", "a c", "d a bandwidth=1G", "d c"]\n');
const OPTIONS = [
  'damd --class fast,dscp=46,min-bandwidth=1G --hello-interval 2s',
  'damd@a --repair on-demand',
  'damd@c --repair pre-planned',
];

/** Waits until the class takes these paths, both ways, and no tree is still looking for a way. */
async function expectPaths(lab, paths) {
  await eventually(async () => {
    for (const daemon of lab.daemons) {
      const status = await daemon.show('status');
      assert.deepEqual([status.rebuild_pending, status.forwarding_state], [false, 'current'], String(daemon));
      for (const {state} of await daemon.show('trees')) assert.doesNotMatch(state, /joining|healing/, String(daemon));
    }
    for (const routers of paths.flatMap((each) => [[...each], [...each].reverse()])) {
      const trace = JSON.parse(await lab.sblab(current, 'trace', routers[0], routers.at(-1), '--dscp', '46', '--json'));
      assert.deepEqual(trace.trace.path, routers);
    }
  });
}

async function upgradeKite(lab) {
  const upgrade = async (router) => {
    await lab.on(router)[0].end('SIGUSR1');
    await lab.on(router)[0].start(current);
  };
  await upgrade('b');
  for (const router of 'bd') await lab.on(router)[0].ask('configure', 'set interface e[0-9]*,bandwidth=1G', 'commit');
  await expectPaths(lab, ['ac', 'dc', 'bc']);
  await upgrade('a');
  await expectPaths(lab, ['ac', 'dc', 'dab']);
  await upgrade('c');
  await expectPaths(lab, ['abc', 'dabc']);
  await lab.sblab(current, 'fail', 'link', 'b', 'c');
  await expectPaths(lab, ['ac', 'dc', 'dab']);
}

describe('a DAM class in a network of both releases', () => {
  const flags = [TOPOLOGY, '--protocol', 'dam', '--dataplane', 'bpf', ...OPTIONS.flatMap((option) => ['--option', option])];
  it('takes a link with one bandwidth once both its ends are upgraded', () => Lab.run(released, flags, upgradeKite));
});
