// The record of a simulation, which the checks read. Everything in it has a `start`, and an `end`
// once it is over. Each is a moment: `{ time, order }`, where `order` tells which of two came first.

export class History {
  /** Calls, `has` and `peek`, from steps and from runs. `answer` is the origin of what they got. */
  calls = [];
  /** Where each answer came from: a run, a value given to `set`, or a lookup that gave no value. */
  origins = [];
  /** Invalidations of all kinds. */
  changes = [];
  requests = [];
  /** Bursts of unrelated invalidations, and losses of the server's data. */
  gaps = [];
  /** What should never happen, such as a call that fails with an error of the library's own. */
  errors = [];
  lines = [];

  constructor(clock) {
    this.clock = clock;
  }

  /**
   * Adds a line, and returns its moment.
   * @param text May be a function, since most lines are never printed.
   */
  note(process, text, isRequest = false) {
    const moment = { time: this.clock.now, order: this.lines.length, process, text, isRequest };
    this.lines.push(moment);
    return moment;
  }

  origin(fields) {
    const origin = { id: this.origins.length, tags: [], inputs: [], ...fields };
    this.origins.push(origin);
    return origin;
  }

  error(process, text) {
    this.errors.push({ text, at: this.note(process, `ERROR: ${text}`) });
  }

  request(process, name, shard, step, fields) {
    const request = { process, name, step, fields, label: `${step} ${shard}` };
    request.id = this.requests.push(request);
    request.start = this.note(process, () => `q${request.id} ${describeRequest(request)}`, true);
    return request;
  }

  served(request, answer) {
    request.answer = answer;
    this.note(undefined, () => `q${request.id} gives ${describeAnswer(answer)}`, true);
    return answer;
  }

  endRequest(request, error) {
    request.hasFailed = !!error;
    const text = error ? `${request.label} fails: ${error.message}` : 'is answered';
    request.end = this.note(request.process, `q${request.id} ${text}`, !error);
  }

  /** The lines up to a moment. Requests that did not fail are left out, unless asked for. */
  format(until, withRequests) {
    return this.lines
      .slice(0, until.order + 1)
      .filter(({ isRequest }) => withRequests || !isRequest)
      .map(({ time, process, text }) => {
        const words = typeof text === 'function' ? text() : text;
        return `${String(time).padStart(7)} ${(process?.name ?? 'server').padEnd(6)} ${words}`;
      });
  }
}

/** Shortens keys and positions. */
const shorten = (text) =>
  text.replace(/[\w-]{43,}/g, (keys) => `${keys.slice(0, 4)}…`).replace(/\b180*(\d{4,})/g, '@$1');

function describeRequest({ label, fields }) {
  const { keys = [], positions = [], position, writes = [] } = fields;
  const leases = ['renewals', 'releases', 'waivers', 'holder'].filter((name) => fields[name]);
  const values = writes.map(({ text }) => text.replace('\n', ' '));
  const parts = [label, ...keys.slice(0, 3), ...positions, position, ...values, ...leases];
  return shorten(parts.filter((part) => part !== undefined).join(' '));
}

function describeAnswer(answer) {
  const words = answer.map((item) => {
    if (typeof item !== 'object') return item ?? 'nothing';
    const { outcome, position, row = item } = item;
    return [outcome, position, row.text?.replace('\n', ' ')].filter(Boolean).join(' ');
  });
  return shorten(words.join(' '));
}
