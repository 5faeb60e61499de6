import { errorIn } from '../errors.js';
import { IterableWeakSet } from '../iterable-weak-set.js';
import type { Args } from '../keys/keyer.js';
import type { Definition } from '../load/definition.js';
import { Cell } from '../memoize/cell.js';
import { Cells } from '../memoize/cells.js';
import { attach, type External } from '../memoize/external.js';
import { createHandle, type Handle } from '../memoize/handle.js';
import { removeIf } from '../memoize/invalidate.js';
import { Scopes } from '../memoize/scopes.js';
import type { ScopedCache } from '../memoize/types.js';
import { announce, isObserved } from '../observers.js';
import { attachment, type Attachment } from './attachment.js';

let lastSerial = 0;

/** One decorated method or getter, and the way to each instance's cache of it. */
export class Member {
  /** A subclass is defined after its base, so an override has the higher number. */
  readonly serial = ++lastSerial;
  attached: Attachment<Cell | Scopes> = attachment();
  /** Called with each instance when it first uses this member. */
  onFirstUse: ((self: object) => void) | undefined = undefined;
  /** With a store, there is one cache for all instances. */
  private readonly external: External | undefined;
  private readonly cells: Cells;
  /** For a static member: the classes that have used it. */
  private readonly classes = new IterableWeakSet<object>();

  constructor(
    readonly name: PropertyKey,
    readonly definition: Definition,
  ) {
    this.cells = new Cells(definition, isObserved());
    this.external = attach(definition);
    if (this.external && !definition.options.context) {
      const problem =
        'with store, instances share entries, so context must say what tells them apart: context: (self) => self.id';
      throw errorIn(definition.config.name, 'INVALID_OPTION', problem);
    }
    announce(this);
  }

  call(self: object, args: Args): unknown {
    if (this.external) return this.external.call(self, args);
    const own = this.cacheOf(self);
    return own instanceof Cell ? this.cells.call(own, self, args) : own.call(args);
  }

  handle(self: object): Handle | ScopedCache<object, Handle> {
    if (this.external) return this.external.handle(self) as Handle;
    const own = this.cacheOf(self);
    if (own instanceof Scopes) return own.handle;
    return createHandle(this.definition, (operation) =>
      this.cells.withBackend(this.cacheOf(self) as Cell, self, operation),
    );
  }

  /** Clears one instance's cache. With a store, that is the cache of all. */
  clearFor(self: object): unknown {
    return (this.external || this.attached.get(self)) && this.handle(self).clear();
  }

  /** Like `drop`, for a method: a store cannot tell one instance's entries, so all go. */
  empty(self: object): unknown {
    return this.external ? this.external.empty() : this.drop(self);
  }

  /** Deletes one instance's entries, in all contexts and scopes, and keeps its statistics. */
  drop(self: object): void {
    // The instance has changed already, and a database may do so only at the transaction's end.
    const { tracking } = this.definition;
    if (tracking?.isInTransaction) tracking.defer(() => this.drop(self));
    this.external?.drop(self);
    const own = this.attached.get(self);
    if (own instanceof Scopes) own.handle.clear();
    else if (own) this.cells.withBackend(own, self, (backend) => removeIf(backend, () => true));
  }

  /** Like `drop`, and also for subclasses, which may have read static fields that they inherit. */
  dropWithSubclasses(self: object): void {
    this.drop(self);
    for (const subclass of this.classes.members()) {
      if (Object.prototype.isPrototypeOf.call(self, subclass)) this.drop(subclass);
    }
  }

  /** Forgets the caches of all instances. */
  clear(): void {
    if (this.external) this.external.clear();
    else this.definition.tracking?.invalidateAll();
    this.attached = new WeakMap();
    this.cells.clearListed();
  }

  private cacheOf(self: object): Cell | Scopes {
    let own = this.attached.get(self);
    if (own === undefined) {
      this.onFirstUse?.(self);
      if (typeof self === 'function') this.classes.add(self);
      own = this.definition.options.scope ? new Scopes(this.definition, self) : new Cell();
      this.attached.set(self, own);
    }
    return own;
  }
}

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
