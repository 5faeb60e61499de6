import type { Member } from './member.js';

/** The members of a prototype or, for statics, a class. Weak, so that classes can be collected. */
const byHolder = new WeakMap<object, Set<Member>>();

export function register(holder: object, member: Member): void {
  byHolder.set(holder, (byHolder.get(holder) ?? new Set<Member>()).add(member));
}

export function* chainOf(object: object | null): Generator<object> {
  for (; object; object = Object.getPrototypeOf(object) as object | null) yield object;
}

/** The cached members of an instance or class, or those of one name; overrides come first. */
export function membersOf(self: object, name?: PropertyKey): Member[] {
  const members = new Set<Member>();
  for (const holder of chainOf(self)) {
    for (const member of byHolder.get(holder) ?? []) {
      if (name === undefined || member.name === name) members.add(member);
    }
  }
  return [...members].sort((a, b) => b.serial - a.serial);
}
