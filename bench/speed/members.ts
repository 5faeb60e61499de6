import { cached } from 'memokit';
import { Memoize } from 'typescript-memoize';
import { seeded } from '../random.js';
import { warmUp } from './calls.js';
import { LIBRARIES } from './libraries.js';
import { nanoseconds, retainedBytes } from './measure.js';

interface Item {
  readonly total: number;
  page(n: number): number;
}
type ItemClass = new (size: number) => Item;

const INSTANCES = 100_000;

class Plain implements Item {
  constructor(readonly size: number) {}
  get total(): number {
    return 2 * this.size;
  }
  page(n: number): number {
    return this.size + n;
  }
}

class ByHand implements Item {
  #total: number | undefined;
  #pages: Map<number, number> | undefined;
  constructor(readonly size: number) {}
  get total(): number {
    return (this.#total ??= 2 * this.size);
  }
  page(n: number): number {
    let page = (this.#pages ??= new Map<number, number>()).get(n);
    if (page === undefined) this.#pages.set(n, (page = this.size + n));
    return page;
  }
}

function decoratedBy(decorator: () => MethodDecorator): ItemClass {
  class Decorated implements Item {
    constructor(readonly size: number) {}
    @decorator() get total(): number {
      return 2 * this.size;
    }
    @decorator() page(n: number): number {
      return this.size + n;
    }
  }
  return Decorated;
}

const CLASSES = {
  memokit: () => decoratedBy(() => cached),
  'typescript-memoize': () => decoratedBy(Memoize as () => MethodDecorator),
  'by hand': () => ByHand,
} satisfies Record<string, () => ItemClass>;

export type ClassName = keyof typeof CLASSES;

/** The class to measure, after six others have been through the decorator's code. */
function prepare(name: ClassName): ItemClass {
  if (name === 'memokit') warmUp(LIBRARIES.memokit);
  for (let i = 0; i < 6; i++) {
    const Other = CLASSES[name]();
    for (let size = 0; size < 2000; size++) {
      const item = new Other(size);
      for (let call = 0; call < 6; call++) item.page(item.total + (call % (1 + (size & 3))));
    }
  }
  return CLASSES[name]();
}

function populate(Class: ItemClass, count: number, keys: number): Item[] {
  const items = new Array<Item>(count);
  for (let size = 0; size < count; size++) {
    const item = (items[size] = new Class(size));
    let right = item.total === 2 * size;
    for (let n = 0; n < keys; n++) right &&= item.page(n) === size + n;
    if (!right) throw new Error('A wrong answer.');
  }
  return items;
}

/** Hits spread at random over 100 instances. */
export function timeMemberHit(name: ClassName, keys: number | 'getter'): Promise<number> {
  const count = keys === 'getter' ? 0 : keys;
  const items = populate(prepare(name), 100, count);
  const random = seeded(1);
  const picks = Array.from({ length: 32_768 }, () => items[Math.floor(random() * items.length)]);
  const pages = picks.map(() => Math.floor(random() * count));
  const read = (): number => {
    let sum = 0;
    for (let i = 0; i < picks.length; i++) sum += picks[i].total;
    return sum;
  };
  const call = (): number => {
    let sum = 0;
    for (let i = 0; i < picks.length; i++) sum += picks[i].page(pages[i]);
    return sum;
  };
  return nanoseconds(count ? call : read, picks.length);
}

export function timeInstances(name: ClassName, keys: number): Promise<number> {
  const Class = prepare(name);
  return nanoseconds(() => populate(Class, INSTANCES, keys), INSTANCES);
}

/** Beyond the bytes of an instance without a cache. */
export function bytesPerInstance(name: ClassName, keys: number): number {
  const Class = prepare(name);
  const bytes = (Of: ItemClass): number => retainedBytes(() => populate(Of, INSTANCES, keys));
  return (bytes(Class) - bytes(Plain)) / INSTANCES;
}
