import { cached, memoize, type Store } from 'memokit';
import { sqlite } from 'memokit/sqlite';
import { typeOf } from './support.js';

const store = sqlite('cache.db', { deadline: '2s' });
typeOf(store.close()).is<Promise<void>>();

const length = memoize((text: string) => text.length, {
  store,
  name: 'length',
  memory: { maxSize: 1 },
});
typeOf(length('a')).is<number>();
typeOf(length.cache.peek('a')).is<number | undefined>();
// @ts-expect-error Arguments are not stored.
length.cache.keys();

declare function load(id: number): Promise<Error>;
memoize(load, {
  store,
  name: 'load',
  codec: { encode: (error) => error.message, decode: (message) => new Error(message) },
});

class Money {
  constructor(
    readonly amount: number,
    readonly currency: string,
  ) {}
}
memoize((amount: number) => new Money(amount, 'EUR'), {
  store,
  name: 'money',
  codec: {
    encode: (money) => [money.amount, money.currency] as const,
    decode: (parts) => new Money(...parts),
  },
});

declare const optional: Store | undefined;
memoize(load, { store: optional, name: 'load' }).cache.delete(1);

// @ts-expect-error A store needs a name.
memoize(load, { store });
// @ts-expect-error An owner exists in one process only.
memoize(load, { store, name: 'load', scope: () => ({}) });
// @ts-expect-error So does identity.
memoize(load, { store, name: 'load', equality: 'identity' });
// @ts-expect-error Other processes evict too.
memoize(load, { store, name: 'load', onEvict() {} });
// @ts-expect-error A version means nothing without a store.
memoize(load, { version: 1 });
// @ts-expect-error A store is opaque.
memoize(load, { store: { close: async () => {} }, name: 'load' });

class Account {
  id = 1;
  @cached({ store, name: 'balance', context: (self) => self.id }) get balance(): number {
    return 1;
  }
  // @ts-expect-error Instances share entries, so context is required.
  @cached({ store, name: 'rate' }) rate(): number {
    return 1;
  }
}
