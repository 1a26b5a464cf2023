// with-release.sh COMMIT node record.js COMMIT: writes releases/COMMIT, as root. It refuses to if the release
// has a key or a command of which there is no working example here.
'use strict';

const assert = require('node:assert/strict');
const {execFileSync} = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {KINDS, PROTOCOLS, DAEMONS, Survey, parseHelp, choicesOf, recordOf} = require('./interface.js');
const {Programs} = require('./lab.js');

const commit = process.argv[2];
const prefix = process.env.SWITCHBACK_RELEASE;

// Values for a key, by its name or else by what stands for the value in --help. Each choice is tried too.
const VALUES = {
  'N': [2],
  'DURATION': ['10s'],
  'DURATION|off': ['1.5s', 'off'],
  'RATE': ['100M', '100Mbit', '100 Mbps'],
  'DIR': ['/tmp'],
  'NAME': ['root'],
  'PREFIX': [['192.0.2.0/24', '2001:db8::/32', '192.0.2.1']],
  'ADDRESS:PORT': [['192.0.2.1:4740', '[2001:db8::1]:4740']],
  'router-id': ['192.0.2.1'],
  'interface': [['eth0,cost=5,bandwidth=10G', 'eth*'], 'eth*'],
  'key-file': ['keys'],
  'metrics': [9752, '0.0.0.0:9752', '[::1]:9752'],
  'max-labels': [4096],
  'link-mtu': [1400],
  'mapping': [['192.0.2.0/24=2.1:1']],
  'neighbor': [['fe80::1%e0']],
  'passive': [['lan*']],
  'redistribute': [['connected', 'static', 'kernel,within=10.0.0.0/8,except=10.1.0.0/16,max-length=24']],
  'class': [['gold,dscp=46,link=10.0.0.1-10.0.0.2', 'silver,dscp=10,avoid=10.0.0.1-10.0.0.2,min-bandwidth=1G']],
  'id': ['2.1'],
  'lsp': [['video,to=2.1,bandwidth=10M,priority=3,max-delay=20ms,avoid=1.2-1.3,prefix=192.0.2.0/24,protected']],
  'link-delay': [['e*=5ms']],
  'burst': ['100ms'],
  'busy': ['75%'],
  'maintenance-time': ['200s'],
  'dead-time': ['700s'],
  'purge-time': ['1300s'],
  'replace-interval': ['2000s'],
};

// In the order in which they are given.
const SHOW = ['status', 'interfaces', 'neighbors', 'routes', 'route 10.0.0.6', 'labels', 'counters', 'events', 'running-config'];
const COMMON = [
  'help', 'complete clear neighbors', 'log level', 'log level info', 'monitor debug', 'reload', 'configure',
  'set flap-damping 2s', 'show changes', 'show candidate-config', 'discard', 'set log-level debug', 'commit', 'rollback',
  'set flap-damping 3s', 'commit confirmed 1min', 'confirm', 'delete flap-damping', 'commit confirmed', 'commit',
  'set log-level warning', 'no log-level', 'write', 'write memory', 'clear counters', 'clear events', 'clear neighbors e0',
  'clear neighbors', 'restart',
];
const OWN = {
  'trpd': ['show addresses', 'show links', 'show mappings', 'show backbone', 'show way 2.1:1', 'ping 2.1:1', 'trace 2.1:1', 'renumber 7'],
  'ipvpd': ['show paths', 'show sessions', 'drain', 'undrain'],
  'mtrp-ru': ['show units', 'show tables'],
  'mtrp-pu': ['show topology', 'show layers', 'show coverage', 'show alerts', 'show units'],
  'hdp-lsr': [
    'lsp create a to 3 bandwidth 1M', 'lsp create b to 6 bandwidth 1M priority 3 max-delay 20ms avoid 2-5 prefix 192.0.2.0/24 protected',
    'show lsp b', 'show lsps', 'show links', 'show reservations', 'lsp resize a bandwidth 2M', 'lsp reoptimize a', 'lsp delete a',
  ],
  'hdp-bb': ['show children', 'show links', 'show lsps', 'show lsp kept'],
  'damd': ['show trees', 'show heights 10.0.0.6', 'show load', 'show topology', 'rebuild trees'],
};
const TOOLS = {
  sbsh: [
    '-c help', "-c 'sh nei'", "-c 'show status | include routes | exclude labels'", "-c 'show ?'", "-c 'configure ipvpd' -c end -c exit",
    '-c configure -c exit -c quit', "--daemon ipvpd --json -c 'show status'", "-c 'show neighbors json'", "-c 'show routes --json'",
  ],
  sblab: [
    'status --json', 'status --all --json', 'status --csv --table routers', 'trace r1 r6 -6 --dscp 10 --json',
    'outage r1 r6 --duration 20ms --json', 'ping', 'ping r1 r6 -c 1', "sh r1 -c 'show status'", 'exec r1 true',
    'capture r1 r2 --duration 20ms -w link.pcap', 'export graphviz ring:4', 'export containerlab ring:4 -o containers',
    'report ring:4 -o page.html', 'topology grid:3x2 --list --levels 3 --json',
    ...Object.keys(PROTOCOLS).flatMap((protocol) => ['', ' --every-failure --pairs 2', ' --chaos'].map((flags) => `sim ring:4 --protocol ${protocol}${flags} --json`)),
    'sim ring:4 --every-failure --protection-only --json', "sim ring:4 --ask 'r1 mtrp-ru show status' --json",
  ],
};

async function keyTrials(programs) {
  const lines = [];
  for (const daemon of DAEMONS) {
    for (const {flag, value} of parseHelp(await programs.run(daemon, '--help'))) {
      const key = flag.slice(2);
      if (['help', 'version', 'config', 'check'].includes(key)) continue;
      if (daemon === 'hdp-bb' && key === 'interface') continue;  // Declared, as for every daemon, but refused.
      const values = value ? VALUES[key] ?? VALUES[value] ?? choicesOf(value) : [true];
      assert.notEqual(values.length, 0, `${daemon} ${key} needs a value in VALUES`);
      lines.push(...values.map((each) => `${daemon} ${key} = ${JSON.stringify(each)}`));
    }
  }
  return lines;
}

/** The names in the calls that count. Few of them are in an answer before the first call. */
function countedNames() {
  const calls = execFileSync('git', ['grep', '-hA1', '-E', '\\b(count|refuse|exceed|complain|dismiss|drop_stream)\\(', commit, '--', 'libcore', 'daemons'],
    {cwd: path.join(__dirname, '../..'), encoding: 'utf8'});
  const argumentLists = [...calls.matchAll(/(?<!::)\b(?:count|refuse|exceed|complain|dismiss|drop_stream)\(([^;]*);/g)].map(([, text]) => text);
  return [...new Set(argumentLists.flatMap((text) => [...text.matchAll(/"([a-z_]+)"/g)].map(([, name]) => name)))].sort();
}

async function main() {
  const counted = countedNames();
  const trials = {
    keys: await keyTrials(new Programs(path.join(prefix, 'bin'))),
    commands: [
      ...DAEMONS.flatMap((daemon) => [...SHOW.map((what) => `show ${what}`), ...OWN[daemon], ...COMMON].map((line) => `${daemon}: ${line}`)),
      ...Object.entries(TOOLS).flatMap(([tool, lines]) => lines.map((line) => `${tool}: ${line}`)),
    ],
    counters: Object.keys(PROTOCOLS).flatMap((protocol) => counted.map((name) => `${protocol} ${name}`)),
  };
  const survey = await Survey.of(prefix, trials);
  assert.deepEqual(trials.keys.filter((line) => !survey.keys.includes(line)), []);
  assert.deepEqual(survey.refusals, []);
  const keywords = (syntax) => syntax.replace(/ [A-Z[].*/, '');
  assert.deepEqual(survey.syntaxes.filter((syntax) => !survey.commands.some((line) => `${line} `.startsWith(`${keywords(syntax)} `))), []);

  // Which counters this run has touched is chance. The manual's pages are for reading, not for scripts.
  const lazy = counted.filter((name) => !['malformed_frames', 'malformed_messages', 'retransmissions'].includes(name));
  const isChance = (line) => lazy.some((name) => line.includes(`counters.${name} `) || line.includes(`switchback_${name}_total`));
  const lines = {
    ...survey,
    commands: trials.commands,
    fields: survey.fields.lines().filter((line) => !isChance(line)),
    metrics: [...new Set(survey.metrics)].filter((line) => !isChance(line)),
    paths: survey.paths.filter((line) => !line.startsWith('share/doc/switchback/docs/')),
  };
  fs.mkdirSync(path.dirname(recordOf(commit, 'flags')), {recursive: true});
  for (const kind of KINDS) fs.writeFileSync(recordOf(commit, kind), `${lines[kind].join('\n')}\n`);
}

main();
