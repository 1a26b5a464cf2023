// interface_test.js BUILD_DIRECTORY COMMIT: this build, once installed, offers all that the release did.
'use strict';

const assert = require('node:assert/strict');
const {execFileSync} = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {test} = require('node:test');
const {scratch} = require('../report/sblab.js');
const {KINDS, Survey, recordOf} = require('./interface.js');

const [build, commit] = process.argv.slice(2);

// How lines of the record would look after a rename or a change of type. They go in with the rest, and must
// be missed.
const DECOYS = {
  flags: ['ipvpd --announc VALUE', 'sblab sim --seed', 'sblab up --dataplane ebpf', 'sblab upp --help'],
  keys: ['damd repairs = "backups"', 'damd repair = "backup"', 'hdp-lsr interface = ["e0,costs=5"]'],
  commands: ['trpd: show tiers', "sbsh: -c 'show status | grep routes'", 'sblab: sim ring:4 --every-fault'],
  fields: ['ipvpd: show status: status.route number', 'ipvpd: show status: status.routes string', 'ipvpd: show status: status[].routes number', 'sblab: status --json: lab.names string'],
  counters: ['dam maintenance_timeout', 'trp maintenance_timeouts'],
  metrics: ['damd switchback_route{daemon} gauge', 'damd switchback_routes{daemon} counter', 'damd switchback_neighbor_up{port} gauge'],
  paths: ['bin/ipvp'],
};

test(`all that ${commit} offered`, async (suite) => {
  const prefix = path.join(scratch, 'installed');
  execFileSync('cmake', ['--install', build, '--prefix', prefix]);
  const recorded = Object.fromEntries(KINDS.map((kind) => [kind, fs.readFileSync(recordOf(commit, kind), 'utf8').trim().split('\n')]));
  const survey = await Survey.of(prefix, Object.fromEntries(KINDS.map((kind) => [kind, [...DECOYS[kind], ...recorded[kind]]])));
  for (const kind of KINDS) {
    await suite.test(kind, () => {
      const offered = new Set(kind === 'fields' ? survey.fields.possibleLines() : survey[kind]);
      const missing = recorded[kind].filter((line) => !offered.has(line));
      assert.ok(missing.length === 0, ['these no longer work:', ...missing, ...kind === 'commands' ? survey.refusals : []].join('\n'));
      assert.deepEqual(DECOYS[kind].filter((line) => offered.has(line)), []);
    });
  }
});
