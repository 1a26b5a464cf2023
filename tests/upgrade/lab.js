// Labs as a user drives them: through the programs of a release or of this build, and through their files.
'use strict';

const assert = require('node:assert/strict');
const {execFile, spawnSync} = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {setTimeout: sleep} = require('node:timers/promises');
const {promisify} = require('node:util');
const {scratch} = require('../report/sblab.js');
const {Session} = require('./control.js');

const PATIENCE_MS = 120000;
process.env.SBLAB_DIR = path.join(scratch, 'labs');
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** A directory of programs. */
class Programs {
  constructor(directory) {
    this.directory = fs.realpathSync(directory);
  }

  path(program) {
    return path.join(this.directory, program);
  }

  /** What it prints. Throws unless it succeeds. */
  async run(program, ...words) {
    const options = {cwd: scratch, timeout: 2 * PATIENCE_MS, maxBuffer: 1 << 26};
    return (await promisify(execFile)(this.path(program), words, options)).stdout;
  }

  async json(program, ...words) {
    return JSON.parse(await this.run(program, ...words, '--json'));
  }
}

/** Repeats an assertion until it holds. */
async function eventually(check, patience = PATIENCE_MS) {
  const deadline = Date.now() + patience;
  for (;;) {
    const start = Date.now();
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    // On a slow machine, asking must not take the processor from those who are asked.
    await sleep(100 + Math.min(4 * (Date.now() - start), 1000));
  }
}

/** Equal, except that an object may have gained members. */
function assertHolds(now, before, where) {
  if (before === null || typeof before !== 'object') return assert.equal(now, before, `${where} is ${now}, and was ${before}`);
  if (Array.isArray(before)) assert.equal(now?.length, before.length, `${where} is ${JSON.stringify(now)}, and was ${JSON.stringify(before)}`);
  for (const [key, value] of Object.entries(before)) assertHolds(now?.[key], value, `${where}: ${key}`);
}

/** One daemon of a lab, whichever release it runs. */
class Daemon {
  constructor(lab, router, program) {
    Object.assign(this, {lab, program, router: router.router, runDir: router.run_dir});
  }

  toString() {
    return `${this.program} on ${this.router}`;
  }

  file(extension) {
    return path.join(this.runDir, `${this.program}.${extension}`);
  }

  get pid() {
    return parseInt(fs.readFileSync(this.file('pid'), 'utf8'));
  }

  get log() {
    return fs.readFileSync(this.file('log'), 'utf8');
  }

  runs(programs) {
    return fs.readlinkSync(`/proc/${this.pid}/exe`) === programs.path(this.program);
  }

  /** The answer to the last of these commands, as sbsh would give it in JSON. */
  async ask(...lines) {
    const session = await Session.open(this.file('sock'));
    try {
      let tables;
      for (const line of lines) tables = await session.ask(line);
      return Object.fromEntries(tables.map(({name, rows, isRecord}) => [name, isRecord ? rows[0] : rows]));
    } finally {
      session.close();
    }
  }

  /** The one table of "show WHAT", or the first. */
  async show(what) {
    return Object.values(await this.ask(`show ${what}`))[0];
  }

  async end(signal) {
    const {pid} = this;
    process.kill(pid, signal);
    await eventually(() => assert.ok(!fs.existsSync(`/proc/${pid}`), `${this} does not exit`));
  }

  /** With the flags and the directories that the lab has on file for it. */
  async start(programs) {
    await this.lab.sblab(programs, 'start', this.router, this.program);
    await eventually(() => this.show('status'));
    assert.ok(this.runs(programs), `${this} is not from ${programs.directory}`);
  }
}

let labCount = 0;

class Lab {
  /** Runs `use` on a new lab, and adds the ends of the daemons' logs to what it throws. */
  static async run(programs, flags, use) {
    const lab = new Lab(programs);
    const down = () => spawnSync(programs.path('sblab'), ['down', '--name', lab.name]);
    process.prependListener('exit', down);
    try {
      await lab.sblab(programs, 'up', ...flags);
      lab.routers = JSON.parse(await lab.sblab(programs, 'status', '--json')).routers;
      lab.daemons = lab.routers.flatMap((router) => router.daemons.map((program) => new Daemon(lab, router, program)));
      return await use(lab);
    } catch (error) {
      for (const daemon of lab.daemons) console.error(`${lab.name}, ${daemon}:\n${daemon.log.slice(-3000)}`);
      throw error;
    } finally {
      process.off('exit', down);
      down();
    }
  }

  constructor(programs) {
    Object.assign(this, {programs, name: `lab${++labCount}`, routers: [], daemons: []});
  }

  sblab(programs, ...words) {
    return programs.run('sblab', '--name', this.name, ...words);
  }

  shell(router, command) {
    return this.sblab(this.programs, 'exec', router, 'sh', '-ec', command);
  }

  on(router) {
    return this.daemons.filter((daemon) => daemon.router === router);
  }

  all(program) {
    return this.daemons.filter((daemon) => daemon.program === program);
  }
}

module.exports = {Programs, Lab, eventually, assertHolds};
