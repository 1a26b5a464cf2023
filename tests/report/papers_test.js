'use strict';

const assert = require('node:assert/strict');
const {test} = require('node:test');
const {attempt, sblab, refusal} = require('./sblab.js');

test('every paper’s experiments run, and what does not depend on the machine comes out as in the paper', () => {
  const rows = JSON.parse(sblab('papers', '--quick', '--json')).papers;
  const find = (pattern) => {
    const found = rows.filter((row) => pattern.test(`${row.protocol} ${row.experiment} ${row.where}`));
    assert.notEqual(found.length, 0, String(pattern));
    return found;
  };
  assert.deepEqual([...new Set(rows.map(({protocol}) => protocol))], ['trp', 'ipvp', 'mtrp', 'hdp', 'dam']);
  for (const row of rows) assert.deepEqual(Object.keys(row), ['protocol', 'experiment', 'where', 'paper', 'ours', 'unit']);
  for (const row of find(/^hdp .*Fig. 3|^trp .*Fig. 19/)) assert.equal(row.ours, row.paper, row.experiment);
  for (const row of find(/Tdown|Tup|^trp .*Fig. 18/)) assert.ok(row.ours > 0 && row.ours <= row.paper, row.experiment);
  for (const row of find(/healing|Fig. 17|Fig. 4$|dgm:4/)) assert.ok(row.ours > 0, row.experiment);
  if (!process.env.SWITCHBACK_DATASETS) {
    console.log('SKIPPED: SWITCHBACK_DATASETS is not set');
    return;
  }
  for (const row of find(/mean path Table/)) assert.ok(Math.abs(row.ours - row.paper) < 0.001, row.experiment);
  for (const row of find(/NSFNET/)) assert.ok(Math.abs(row.ours / row.paper - 1) < 0.05, row.experiment);
  for (const row of find(/Table III|Table IV/)) assert.ok(row.ours > 0, row.experiment);
});

test('only the named papers run, and a missing data set leaves a gap and a note', () => {
  const {status, stdout, stderr} = attempt(['papers', 'dam', '--quick', '--datasets', 'nowhere']);
  assert.equal(status, 0);
  assert.match(stderr, /nsfnet_14.gml is not measured/);
  assert.match(stdout, /^protocol +experiment +where +paper +ours +unit\n(dam .*\n)+$/);
  assert.match(stdout, /labels of the trees .* 94 +- +labels/);
  assert.match(refusal('papers', 'ospf'), /ospf/);
});
