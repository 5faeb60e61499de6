import { bareSpec, type EntryTable } from '../../../src/drivers/driver.js';
import { UsageError } from '../cli/errors.js';
import { asJson, count, printable, table } from '../cli/text.js';
import type { Inventory, VersionTotals } from './inventory.js';
import { targetOf, type Placement } from './target.js';

export interface StoreFlags extends Placement {
  readonly env: string;
  readonly json?: boolean;
  readonly all?: boolean;
}

interface Amount {
  entries: number;
  bytes: number;
}

interface Listing extends Amount {
  readonly name: string;
  readonly versions: (Amount & { readonly version: string })[];
}

async function using(
  given: string | undefined,
  { env, ...placement }: StoreFlags,
  work: (inventory: Inventory) => Promise<string>,
): Promise<void> {
  const text = given ?? process.env[env];
  if (!text)
    throw new UsageError(
      `name a SQLite file or a server's URL, as an argument or in the variable ${env}.`,
    );
  const target = targetOf(text, placement);
  try {
    const inventory = await target.open();
    console.log(await work(inventory).finally(() => inventory.close()));
  } catch (error) {
    throw error instanceof UsageError
      ? error
      : new UsageError(`cannot use ${target.label}: ${(error as Error).message}`);
  }
}

async function namesIn(inventory: Inventory): Promise<string[]> {
  return (await inventory.names()).map((name) => JSON.parse(name) as string).sort();
}

/** Goes through the driver that programs use, so that they see a change as if one of them had made it. */
async function change<T>(
  inventory: Inventory,
  names: string[],
  action: (table: EntryTable) => T | Promise<T>,
): Promise<T[]> {
  const driver = inventory.driver();
  const results: T[] = [];
  try {
    for (const name of names) {
      results.push(await action(driver.table(bareSpec(name)).entries));
    }
  } finally {
    await driver.close();
  }
  return results;
}

function listingsOf(totals: VersionTotals[]): Listing[] {
  const listings = new Map<string, Listing>();
  for (const { name, version, entries, bytes } of totals) {
    const listing = listings.get(name) ?? {
      name: JSON.parse(name) as string,
      entries: 0,
      bytes: 0,
      versions: [],
    };
    listings.set(name, listing);
    if (version === undefined) continue;
    const { versions } = listing;
    const own =
      versions.find((one) => one.version === version) ??
      versions[versions.push({ version, entries: 0, bytes: 0 }) - 1];
    for (const amount of [listing, own]) {
      amount.entries += entries;
      amount.bytes += bytes;
    }
    versions.sort((a, b) => (a.version < b.version ? -1 : 1));
  }
  return [...listings.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

export function list(target: string | undefined, flags: StoreFlags): Promise<void> {
  return using(target, flags, async (inventory) => {
    const functions = listingsOf(await inventory.totals());
    if (flags.json) return asJson({ functions });
    if (!functions.length) return 'The store holds no function.';
    const rows = functions.map(({ name, versions, entries, bytes }) => [
      name,
      versions
        .map((one) => (versions.length > 1 ? `${one.version} (${one.entries})` : one.version))
        .join(', '),
      entries.toLocaleString('en'),
      bytes.toLocaleString('en'),
    ]);
    return table([['function', 'versions', 'entries', 'bytes'], ...rows], 2).join('\n');
  });
}

/**
 * @param words The target, unless it is in a variable; then a function's name, unless `--all` is
 * set.
 */
export function clear(words: string[], flags: StoreFlags): Promise<void> {
  const name = flags.all ? undefined : words.at(-1);
  const targets = flags.all ? words : words.slice(0, -1);
  const isNameless =
    !flags.all &&
    (name === undefined || (!targets.length && (!process.env[flags.env] || name.includes('://'))));
  if (isNameless || targets.length > 1)
    throw new UsageError("give the store, and then one function's name or --all.");
  return using(targets[0], flags, async (inventory) => {
    const known = await namesIn(inventory);
    if (name !== undefined && !known.includes(name)) {
      throw new UsageError(
        `the store has no function ${JSON.stringify(name)}. See: memokit store list`,
      );
    }
    await change(inventory, name === undefined ? known : [name], (one) => one.clear());
    return printable(
      `Cleared ${name === undefined ? count(known.length, 'function') : JSON.stringify(name)}.`,
    );
  });
}

export function prune(target: string | undefined, flags: StoreFlags): Promise<void> {
  return using(target, flags, async (inventory) => {
    const results = await change(inventory, await namesIn(inventory), (one) =>
      one.prune(Date.now()),
    );
    const dropped = results.reduce((sum, result) => sum + result.count, 0);
    return `Dropped ${dropped.toLocaleString('en')} expired ${dropped === 1 ? 'entry' : 'entries'}.`;
  });
}
