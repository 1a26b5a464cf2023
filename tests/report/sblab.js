// Runs the sblab that $SBLAB names, in a directory of its own.
'use strict';

const assert = require('node:assert/strict');
const {spawnSync} = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'switchback-test-'));
process.on('exit', () => fs.rmSync(scratch, {recursive: true, force: true, maxRetries: 5}));

function attempt(words, input = '') {
  const env = {...process.env, SBLAB_DIR: path.join(scratch, 'labs'), TMPDIR: scratch};
  return spawnSync(process.env.SBLAB, words, {cwd: scratch, env, input, encoding: 'utf8', timeout: 300000});
}

function sblab(...words) {
  const {status, stdout, stderr} = attempt(words);
  assert.equal(status, 0, stderr);
  return stdout;
}

/** The one line of a run that must fail. */
function refusal(...words) {
  const {status, stderr} = attempt(words);
  assert.equal(status, 1);
  assert.match(stderr, /^sblab: .*\n$/);
  return stderr;
}

function file(name, contents) {
  fs.writeFileSync(path.join(scratch, name), contents);
  return path.join(scratch, name);
}

module.exports = {scratch, attempt, sblab, refusal, file};
