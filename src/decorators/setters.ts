import { errorIn } from '../errors.js';
import type { Fn } from '../values.js';
import { keepAnnotations } from './annotations.js';
import { chainOf, membersOf, type Member } from './member.js';

type Setter = (this: object, value: unknown) => void;
interface Accessor {
  get?: unknown;
  set?: Setter;
}

const dropping = new WeakSet<Setter>();

/** A setter that also drops what the getters of its name have cached. */
export function droppingSetter(name: PropertyKey, original: Setter): Setter {
  if (dropping.has(original)) return original;
  function set(this: object, value: unknown): void {
    // The setter may read the getter before or after its change, and may throw when half done.
    const members = membersOf(this, name);
    for (const member of members) member.drop(this);
    try {
      original.call(this, value);
    } finally {
      for (const member of members) member.dropWithSubclasses(this);
    }
  }
  dropping.add(set);
  return keepAnnotations(original, set);
}

/** Finds the setter beside `getter`, which a standard decorator is not given, and wraps it. */
export function wrapSetterOf(self: object, member: Member, getter: Fn): void {
  const { name } = member;
  const accessors = [...chainOf(self)].map((holder): [object, Accessor] => [
    holder,
    Object.getOwnPropertyDescriptor(holder, name) ?? {},
  ]);
  const beside = accessors.filter(([, { get }]) => get === getter);
  // Another decorator may have wrapped the getter. Then any setter of the name may be the one.
  for (const [holder, { set }] of beside.length ? beside : accessors) {
    if (set && !Reflect.defineProperty(holder, name, { set: droppingSetter(name, set) })) {
      const problem =
        'its setter cannot drop the cached value, because the class is frozen. Make an instance before freezing it, or use context.';
      throw errorIn(member.definition.config.name, 'INVALID_OPTION', problem);
    }
  }
}
