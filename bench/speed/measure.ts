import { Bench } from 'tinybench';

/**
 * Nanoseconds for one of the `count` operations that `batch` does, in the fastest batch: other
 * tenants of a machine only ever add time.
 */
export async function nanoseconds(
  batch: () => unknown,
  count: number,
  async = false,
): Promise<number> {
  const bench = new Bench({
    time: 250,
    iterations: 3,
    warmupTime: 150,
    warmupIterations: 1,
    throws: true,
  });
  bench.add('batch', batch, { async });
  const [{ result }] = await bench.run();
  if (result.state !== 'completed') throw new Error(`The measurement ended as ${result.state}.`);
  return (result.latency.min * 1e6) / count;
}

function used(): number {
  // The second collection finishes freeing the buffers that the first found dead.
  for (let i = 0; i < 3; i++) gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const kept: unknown[] = [];

/** The bytes, on the heap and in buffers, that what `build` returns keeps alive. */
export function retainedBytes(build: () => unknown): number {
  const before = used();
  kept.push(build());
  return used() - before;
}
