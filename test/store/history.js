// Processes call, change a source of truth and invalidate, and their logs are then checked together.

/** Runs in an agent. The truth for a key is the size of a file, and one process changes each key. */
export async function act({ memoize, open, fs, require, errors, onError }, place, folder, plan) {
  const KEYS = 6;
  let seed = Number(process.env.SEED ?? 1) * 7919 + plan.id * 104_729;
  const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
  const now = () => Date.now();
  const work = (time) => new Promise((resolve) => setTimeout(resolve, time));
  const truth = (key) => fs.statSync(`${folder}/${key}`, { throwIfNoEntry: false })?.size ?? 0;

  const { prototype } =
    place.way === 'sqlite'
      ? require('../../dist/esm/drivers/sqlite/driver.js').SqliteTable
      : require('../../dist/esm/drivers/server/table.js').ServerTable;
  const { write } = prototype;
  if (plan.isUnfenced) {
    prototype.write = function (key, entry) {
      const unfenced = ({ position }) =>
        write.call(this, key, { ...entry, holder: undefined, position });
      const looked = this.look(key);
      return looked instanceof Promise ? looked.then(unfenced) : unfenced(looked);
    };
  }

  // How long the last invalidation took. On a slow server too, a run must be able to outlast one.
  let lag = 0;
  const slowRead = async (key) => {
    const value = truth(key);
    await work(random(20) + lag * random(4));
    return value;
  };
  const f = memoize(slowRead, {
    store: await open(place),
    name: 'f',
    memory: plan.memory,
    onError,
  });
  const events = [];
  const call = async () => {
    const [key, start] = [random(KEYS), now()];
    events.push({ key, start, value: await f(key) });
    await work(3);
  };
  const change = async () => {
    const key = plan.id + plan.count * random(KEYS / plan.count);
    fs.appendFileSync(`${folder}/${key}`, 'x');
    const [value, kind, start] = [truth(key), random(12), now()];
    if (kind === 0) await f.cache.clear();
    else if (kind < 3)
      await f.cache.set([key], kind === 1 ? value : work(random(4)).then(() => value));
    else if (kind < 6) await f.cache.refresh(key);
    else await f.cache.delete(key);
    events.push({ key, value, invalidatedAt: now() });
    lag = Math.min(now() - start, 100);
    await work(random(12) + lag * random(2));
  };

  let end = Infinity;
  const callers = Array.from({ length: 4 }, async () => {
    while (now() < end) await call();
  });
  try {
    for (let step = 0; step < plan.steps; step++) await change();
  } finally {
    end = now() + (plan.linger ?? 0);
    await Promise.all(callers);
    prototype.write = write;
  }
  if (errors.length) throw new Error(errors.join('\n'));
  return events;
}

/** The calls that began `grace` after an invalidation, and got a value from before it. */
export function staleAnswers(events, grace) {
  const invalidations = events.filter((event) => event.invalidatedAt);
  return events.filter(({ key, start, value }) =>
    invalidations.some(
      (one) => one.key === key && one.invalidatedAt + grace < start && one.value > value,
    ),
  );
}
