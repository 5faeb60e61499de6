// A TCP proxy on loopback that gives a server the latency and the faults of a network.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers';

export class LatencyProxy {
  /** The milliseconds of a round trip, and those before a new connection carries anything. */
  latency = 0;
  connectTime = 0;
  /**
   * The longest chain of requests so far, in which each was sent after the answer to the one before
   * had come. It counts the round trips that a caller waits for, without a clock.
   */
  depth = 0;
  /** How often a client has begun to send after an answer. */
  requests = 0;
  /** How much clients have sent. Unlike `requests`, it grows with each command of a pipeline. */
  bytes = 0;
  sockets = new Set();
  isCut = false;
  /** Set between `hold` and `release`. */
  held = undefined;

  static async start(url, settings) {
    const proxy = Object.assign(new LatencyProxy(), settings);
    const { port } = new URL(url);
    proxy.listener = createServer({ noDelay: true }, (client) => proxy.carry(client, port));
    await once(proxy.listener.listen(0, '127.0.0.1'), 'listening');
    proxy.url = url.replace(`:${port}`, `:${proxy.listener.address().port}`);
    return proxy;
  }

  carry(client, port) {
    if (this.isCut) return client.destroy();
    const server = connect({ host: '127.0.0.1', port, noDelay: true });
    const opened = new Promise((resolve) => setTimeout(resolve, this.connectTime));
    let level;
    const pipe = (direction, from, to, onArrival, onDelivery) => {
      let last = opened;
      const later = (action) => {
        const due = this.latency && new Promise((end) => setTimeout(end, this.latency / 2));
        const released = this.held?.direction === direction && this.held.keep();
        last = Promise.all([last, due, released]).then(action);
      };
      this.sockets.add(from);
      from.on('data', (data) => (onArrival?.(data), later(() => (onDelivery?.(), to.write(data)))));
      from.on('error', () => {});
      from.on('close', () => (this.sockets.delete(from), later(() => to.end())));
    };
    let isAsking = false;
    const onRequest = (data) => {
      this.bytes += data.length;
      if (isAsking) return;
      [isAsking, level] = [true, this.depth + 1];
      this.requests++;
    };
    const onAnswer = () => {
      if (isAsking) this.depth = Math.max(this.depth, level);
      isAsking = false;
    };
    pipe('requests', client, server, onRequest);
    pipe('replies', server, client, undefined, onAnswer);
  }

  /** The round trips that `action` waits for, and the requests that it makes. */
  async count(action) {
    const { depth, requests } = this;
    await action();
    return { trips: this.depth - depth, requests: this.requests - requests };
  }

  /** The bytes that clients send during `action`. */
  async bytesSent(action) {
    const { bytes } = this;
    await action();
    return this.bytes - bytes;
  }

  /**
   * Keeps back all `'requests'` or all `'replies'` until `release`. The promise resolves when the
   * first has been kept back.
   */
  hold(direction) {
    return new Promise((onFirst) => {
      let release;
      const released = new Promise((resolve) => (release = resolve));
      this.held = { direction, release, keep: () => (onFirst(), released) };
    });
  }

  /** Delivers what was held, in order. */
  release() {
    this.held?.release();
    this.held = undefined;
  }

  /** Drops every connection with the data on its way, and refuses new ones until `heal`. */
  cut() {
    this.isCut = true;
    for (const socket of this.sockets) socket.destroy();
    this.release();
  }

  heal() {
    this.isCut = false;
  }

  stop() {
    this.listener.close();
    this.cut();
  }
}
