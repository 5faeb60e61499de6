// Calls one memoized function, which fetches from the test's server. The query says how.
import { memoize } from 'memokit';

const ORIGIN = 'http://127.0.0.1/';
const FUNCTIONS = {
  text: async () => (await fetch(ORIGIN)).text(),
  response: () => fetch(ORIGIN),
};

let f;
let now = 0;
let calls = 0;

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === '/calls') return new Response(String(calls));
    const how = JSON.parse(searchParams.get('how'));
    const { options, returns = 'text', at = now, signal, hold, leave, forward, unread } = how;
    now = at;
    f ??= memoize(FUNCTIONS[returns], { ...options, clock: () => now, onError() {} });
    try {
      const caller = new AbortController();
      const result = signal ? f(caller.signal) : f();
      if (signal === 'aborts') caller.abort(new Error('gone'));
      calls++;
      // The request lasts until the test answers this.
      if (hold) await fetch(`${ORIGIN}hold`);
      const value = leave ? 'left' : await result;
      if (!(value instanceof Response)) return new Response(value);
      if (unread) return new Response(String(value.status));
      return forward ? value : new Response(await value.text());
    } catch (error) {
      return new Response(error.code ?? error.message);
    }
  },
};
