// Numbered UDP packets between routers, there and back.
//
//   flow.js OWN...                       echoes, at each of these addresses
//   flow.js OWN... --every MS PEER...    sends to each peer
//
// It says "ready". A sender then answers the line "start" with "flowing", and "finish" with its results.
'use strict';

const dgram = require('node:dgram');
const {once} = require('node:events');
const {isIP} = require('node:net');
const readline = require('node:readline');
const {setTimeout: sleep} = require('node:timers/promises');

const PORT = 7007;
// Fewer than a socket holds, so that an echo which is kept off the processor loses nothing.
const MOST_UNDER_WAY = 64;
const PATIENCE_MS = 10000;

async function bind(address, port) {
  const socket = dgram.createSocket(`udp${isIP(address)}`).bind(port, address);
  await once(socket, 'listening');
  return socket;
}

// A missing route is a loss like any other.
const ignoreError = () => {};

class Flow {
  constructor(socket, peer) {
    Object.assign(this, {socket, peer, sent: 0, latest: 0, missing: new Map()});
    socket.on('message', (packet) => {
      this.missing.delete(Number(packet));
      this.latest = Math.max(this.latest, Number(packet));
    });
  }

  send() {
    if (this.sent - this.latest >= MOST_UNDER_WAY) return;
    this.missing.set(++this.sent, Date.now());
    this.socket.send(String(this.sent), PORT, this.peer, ignoreError);
  }

  close() {
    this.socket.close();
    return {to: this.peer, sent: this.sent, lostAt: [...this.missing.values()].map((time) => new Date(time))};
  }
}

async function waitFor(condition) {
  for (const end = Date.now() + PATIENCE_MS; !condition() && Date.now() < end;) await sleep(10);
}

async function main(words) {
  const split = words.includes('--every') ? words.indexOf('--every') : words.length;
  const own = words.slice(0, split);
  const [interval, ...peers] = words.slice(split + 1);
  for (const address of peers.length === 0 ? own : []) {
    const socket = await bind(address, PORT);
    socket.on('message', (packet, from) => socket.send(packet, from.port, from.address, ignoreError));
  }
  console.log('ready');
  let flows;
  let timer;
  for await (const line of readline.createInterface({input: process.stdin})) {
    if (line === 'start') {
      flows = await Promise.all(peers.map(async (peer) =>
        new Flow(await bind(own.find((address) => isIP(address) === isIP(peer)), 0), peer)));
      timer = setInterval((all) => all.forEach((flow) => flow.send()), Number(interval), flows);
      await waitFor(() => flows.every((flow) => flow.latest > 0));
      console.log('flowing');
    } else {
      clearInterval(timer);
      await waitFor(() => flows.every((flow) => flow.missing.size === 0));
      console.log(JSON.stringify(flows.map((flow) => flow.close())));
    }
  }
  process.exit(0);
}

main(process.argv.slice(2));
