// Headless Chromium, driven over its debugging pipe.
'use strict';

const {spawn} = require('node:child_process');
const {once} = require('node:events');
const {pathToFileURL} = require('node:url');

const FLAGS = ['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking',
  '--disable-component-update', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND', '--remote-debugging-pipe'];

class Browser {
  /** Returns one that is offline, with an empty tab. */
  static async start(profile) {
    const browser = new Browser(profile);
    const {targetId} = await browser.send('Target.createTarget', {url: 'about:blank'});
    browser.session = (await browser.send('Target.attachToTarget', {targetId, flatten: true})).sessionId;
    for (const domain of ['Page', 'Runtime', 'Network', 'Log']) await browser.send(`${domain}.enable`);
    await browser.send('Network.emulateNetworkConditions', {offline: true, latency: 0, downloadThroughput: -1, uploadThroughput: -1});
    await browser.send('Emulation.setDeviceMetricsOverride', {width: 1200, height: 1500, deviceScaleFactor: 1, mobile: false});
    return browser;
  }

  constructor(profile) {
    const flags = [...FLAGS, `--user-data-dir=${profile}`, ...process.getuid() === 0 ? ['--no-sandbox'] : []];
    this.child = spawn(process.env.CHROMIUM || 'chromium', flags, {stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe']});
    this.waiting = [];
    /** What the page has fetched besides itself, and its errors. */
    this.trouble = [];
    let pending = '';
    this.child.stdio[4].setEncoding('utf8').on('data', (data) => {
      const messages = (pending + data).split('\0');
      pending = messages.pop();
      for (const message of messages) this.receive(JSON.parse(message));
    });
  }

  receive({id, method, params, result, error}) {
    if (id !== undefined && error) this.waiting[id].reject(new Error(error.message));
    else if (id !== undefined) this.waiting[id].resolve(result);
    else if (method === 'Page.loadEventFired' && this.loaded) this.loaded();
    else if (method === 'Runtime.exceptionThrown') this.trouble.push(params.exceptionDetails.exception.description);
    else if (method === 'Log.entryAdded') this.trouble.push(params.entry.text);
    else if (method === 'Network.requestWillBeSent' && params.request.url !== this.url) this.trouble.push(params.request.url);
  }

  send(method, params = {}) {
    return new Promise((resolve, reject) => {
      const id = this.waiting.push({resolve, reject}) - 1;
      this.child.stdio[3].write(JSON.stringify({id, method, params, sessionId: this.session}) + '\0');
    });
  }

  async open(path) {
    this.url = pathToFileURL(path).href;
    this.trouble = [];
    await Promise.all([new Promise((resolve) => this.loaded = resolve), this.send('Page.navigate', {url: this.url})]);
  }

  /** Runs a function in the page on each element that matches. */
  async each(selector, read) {
    const expression = `[...document.querySelectorAll(${JSON.stringify(selector)})].map(${read})`;
    const {result, exceptionDetails} = await this.send('Runtime.evaluate', {expression, returnByValue: true});
    if (exceptionDetails) throw new Error(exceptionDetails.exception.description);
    return result.value;
  }

  texts(selector) {
    return this.each(selector, (element) => element.textContent);
  }

  /** Where on the screen each element's middle is. */
  middles(selector) {
    return this.each(selector, (element) => {
      const box = element.getBoundingClientRect();
      return {x: box.x + box.width / 2, y: box.y + box.height / 2};
    });
  }

  /** With the mouse, so that whatever lies on top gets the click. */
  async click(selector, index = 0) {
    const middle = (await this.middles(selector))[index];
    for (const type of ['mousePressed', 'mouseReleased']) await this.send('Input.dispatchMouseEvent', {type, ...middle, button: 'left', clickCount: 1});
  }

  async close() {
    this.session = undefined;
    this.send('Browser.close');
    await once(this.child, 'exit');
  }
}

module.exports = {Browser};
