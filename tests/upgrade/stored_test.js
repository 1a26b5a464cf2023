// What the release has left on disk, read by this build alone.
'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const {test} = require('node:test');
const {scratch, file} = require('../report/sblab.js');
const {Programs, Lab, eventually, assertHolds} = require('./lab.js');

const prefix = process.env.SWITCHBACK_RELEASE;
const released = new Programs(path.join(prefix, 'bin'));
const current = new Programs(process.env.SWITCHBACK_PROGRAMS);
const SCENARIOS = path.join(prefix, 'share/switchback/scenarios');

function filesIn(directory, extension) {
  const names = fs.readdirSync(directory).filter((name) => name.endsWith(extension));
  assert.notEqual(names.length, 0, `${directory} has no ${extension}`);
  return names.map((name) => path.join(directory, name));
}

async function checkConfigurations(directory) {
  for (const config of filesIn(directory, '.toml'))
    assert.match(await current.run(path.basename(config, '.toml'), '--check', '--config', config), /valid/);
}

/** No daemon hears of another's end, and none is left to remind the next runs of anything. */
async function cutPower(lab) {
  for (const {pid} of lab.daemons) process.kill(pid, 'SIGSTOP');
  for (const daemon of lab.daemons) await daemon.end('SIGKILL');
}

test('the example configurations are valid', () => checkConfigurations(path.join(prefix, 'share/doc/switchback/examples')));

test('the configurations that it exported are valid', async () => {
  for (const protocol of ['trp', 'ipvp', 'mtrp', 'hdp', 'dam']) {
    const output = path.join(scratch, `export-${protocol}`);
    await released.run('sblab', 'export', 'config', 'ring:4', '--protocol', protocol, '--output', output);
    const routers = fs.readdirSync(output, {withFileTypes: true}).filter((entry) => entry.isDirectory());
    assert.ok(routers.length >= 4);
    for (const {name} of routers) await checkConfigurations(path.join(output, name));
  }
});

test('its scenarios pass', async () => {
  for (const scenario of filesIn(SCENARIOS, '.scenario')) await current.run('sblab', 'sim', scenario);
});

test('its topologies are read as it read them', async () => {
  const written = file('written.toml', await released.run('sblab', 'topology', 'random:12x20', '--levels', '3', '--toml'));
  for (const topology of [written, ...filesIn(SCENARIOS, '.toml')]) {
    const [now, before] = await Promise.all([current, released].map((each) => each.json('sblab', 'topology', topology, '--list')));
    assertHolds(now, before, topology);
  }
});

test('a lab that it started is understood, with its faults, and can be mended and ended', () =>
  Lab.run(released, ['ring:5', '--protocol', 'ipvp'], async (lab) => {
    for (const fault of ['fail link r1 r2 silent', 'fail router r4', 'impair r2 r3 delay=2ms']) await lab.sblab(released, ...fault.split(' '));
    const status = async (programs) => JSON.parse(await lab.sblab(programs, 'status', '--json'));
    assertHolds(await status(current), await status(released), 'status');
    for (const step of ['restore all', 'impair r2 r3 none', 'expect reachable']) await lab.sblab(current, ...step.split(' '));
    assert.deepEqual((await status(current)).links.map(({state, impairment}) => [state, ...impairment]), Array(5).fill(['up']));
    assert.match(await lab.sblab(current, 'down'), /is down/);
  }));

test('TRP gives each child its digit again, in whichever order they come', () => {
  const star = file('star.toml', 'links = ["root a", "root b", "root c"]');
  return Lab.run(released, [star, '--protocol', 'trp', '--option', 'trpd@root --tier1 1'], async (lab) => {
    const [root, ...children] = lab.daemons;
    const addressOf = async (daemon) => (await daemon.show('status')).address;
    const before = await Promise.all(children.map(async (child) => [await addressOf(child), child]));
    await cutPower(lab);
    await root.start(current);
    // A root that had forgotten would give the lowest digit to the first.
    for (const [address, child] of before.sort().reverse()) {
      await child.start(current);
      await eventually(async () => assert.notEqual(await addressOf(child), null));
      assert.equal(await addressOf(child), address);
    }
  });
});

test('DAM takes its labels from just beyond those that the earlier run may have used', () =>
  Lab.run(released, ['ring:4', '--protocol', 'dam'], async (lab) => {
    const FIRST_LABEL = 655360;
    await cutPower(lab);
    const firstFree = lab.daemons.map((daemon) => {
      const state = fs.readFileSync(path.join(daemon.file('state'), 'damd.state'));
      return FIRST_LABEL + state.readUInt32BE(state.length - 4);
    });
    for (const daemon of lab.daemons) await daemon.start(current);
    for (const [i, daemon] of lab.daemons.entries()) {
      const labels = await eventually(async () => {
        const rows = await daemon.show('labels');
        assert.notEqual(rows.length, 0);
        return rows.map(({label}) => label);
      });
      // Without the file it would start at one of 32 places, 128 apart.
      for (const label of labels) assert.ok(label >= firstFree[i] && label < firstFree[i] + 128, `${daemon} has ${label}, not from ${firstFree[i]} on`);
    }
  }));

test('HDP has its paths, reservations and terms from the ledgers, before anybody can tell it', () =>
  Lab.run(released, ['ring:5', '--levels', '3', '--protocol', 'hdp'], async (lab) => {
    const [root] = lab.on('bb-root');
    const termOf = async () => (await root.show('status')).term;
    for (const term of [2, 3]) {
      await root.end('SIGTERM');
      await root.start(released);
      await eventually(async () => assert.ok(await termOf() >= term));
    }
    const agents = lab.all('hdp-lsr');
    for (const request of ['a to 2.1 bandwidth 10M priority 2 protected', 'b to 2.2 bandwidth 20M max-delay 9ms avoid 1.2 prefix 192.0.2.0/24'])
      await eventually(() => agents[0].ask(`lsp create ${request}`));
    const ledgerOf = async (agent) => ({
      // The neighbour behind a port is learnt from the wire.
      reservations: (await agent.show('reservations')).map((row) => ({...row, via: undefined})),
      requests: (await agent.show('lsps')).map((row) => [row.name, row.to, row.bandwidth_bps, row.priority, row.max_delay_ms, row.avoid]),
    });
    const before = await Promise.all(agents.map(ledgerOf));
    assert.ok(before.every(({reservations}) => reservations.length > 0));
    const term = await termOf();
    await cutPower(lab);

    await root.start(current);
    assert.ok(await termOf() >= term);
    for (const [i, agent] of agents.entries()) {
      await agent.start(current);
      assertHolds(await ledgerOf(agent), before[i], String(agent));
    }
    for (const broker of lab.all('hdp-bb').filter((each) => each !== root)) await broker.start(current);
    await eventually(async () => assert.deepEqual((await agents[0].show('lsps')).map(({state}) => state), ['up', 'up']));
  }));
