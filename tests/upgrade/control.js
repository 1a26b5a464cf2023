// A client of the control socket, written from proto/control.proto as released. It shares no code with the
// daemons, so it notices a change that both of their ends make together.
'use strict';

const {once} = require('node:events');
const net = require('node:net');

const HEADER_SIZE = 20;

function varint(number) {
  return number < 128 ? [number] : [number & 127 | 128, ...varint(number >> 7)];
}

/** A message's fields by number, each as a list: BigInts for varints, and Buffers for the rest. */
function decode(bytes) {
  const fields = new Map();
  let at = 0;
  const takeVarint = () => {
    let value = 0n;
    for (let shift = 0n; ; shift += 7n) {
      const byte = bytes.readUInt8(at++);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
  };
  const take = (size) => bytes.subarray(at, at += size);
  const readers = {0: takeVarint, 1: () => take(8), 2: () => take(Number(takeVarint())), 5: () => take(4)};
  while (at < bytes.length) {
    const key = Number(takeVarint());
    if (!fields.has(key >> 3)) fields.set(key >> 3, []);
    fields.get(key >> 3).push(readers[key & 7]());
  }
  return (number) => fields.get(number) ?? [];
}

function decodeValue(bytes) {
  const [[flag], [integer], [real], [text], [list]] = [1, 2, 3, 4, 5].map(decode(bytes));
  if (flag !== undefined) return flag !== 0n;
  if (integer !== undefined) return Number(integer >> 1n ^ -(integer & 1n));
  if (real) return real.readDoubleLE();
  if (list) return decode(list)(1).map(String);
  return text ? String(text) : null;
}

function decodeTable(bytes) {
  const table = decode(bytes);
  const columns = table(2).map(String);
  const rows = table(3).map((row) => Object.fromEntries(decode(row)(1).map((value, i) => [columns[i], decodeValue(value)])));
  return {name: table(1).join(''), columns, rows, isRecord: table(4)[0] === 1n};
}

/** One connection, and so one candidate configuration. */
class Session {
  static async open(path) {
    const socket = net.connect(path);
    await once(socket, 'connect');
    return new Session(path, socket);
  }

  constructor(path, socket) {
    this.path = path;
    this.socket = socket.setTimeout(60000, () => socket.destroy(new Error(`${path} does not answer`)));
    this.chunks = socket[Symbol.asyncIterator]();
    this.received = Buffer.alloc(0);
  }

  /** The answer's tables. Unlike JSON, they have their columns when they have no rows. Throws on a refusal. */
  async ask(line) {
    const body = Buffer.concat(line.split(' ').flatMap((word) => [Buffer.from([10, ...varint(word.length)]), Buffer.from(word)]));
    const header = Buffer.alloc(HEADER_SIZE);
    header.set([1, 0, 3, 0]);
    header.writeUInt32BE(body.length, 4);
    this.socket.write(Buffer.concat([header, body]));
    return this.next(line);
  }

  async next(line) {
    const reply = decode(await this.take((await this.take(HEADER_SIZE)).readUInt32BE(4)));
    if (reply(1)[0]) throw new Error(`${this.path}: ${line}: ${reply(2)}`);
    return reply(3).map(decodeTable);
  }

  async take(size) {
    while (this.received.length < size) {
      const {value, done} = await this.chunks.next();
      if (done) throw new Error(`${this.path} has hung up`);
      this.received = Buffer.concat([this.received, value]);
    }
    const bytes = this.received.subarray(0, size);
    this.received = this.received.subarray(size);
    return bytes;
  }

  close() {
    this.socket.destroy();
  }
}

module.exports = {Session};
