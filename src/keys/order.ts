// A total order on tokens, by which `equality: 'unordered'` puts members in one canonical order.
import { serialOf } from './hash.js';
import { bytesOf, compareBytes, Kind, Mark, type Names, type Tokens } from './tokens.js';

export function compareLists(a: Tokens, b: Tokens): number {
  let order = a.length - b.length;
  // Classes only break ties, since their order differs between processes and a stored key's must not.
  let classOrder = 0;
  for (let i = 0; !order && i < a.length; i++) {
    const token = a[i];
    order = compareTokens(token, b[i]);
    if (token instanceof Mark && token.kind === Kind.Custom) {
      i++;
      classOrder ||= compareTokens(a[i], b[i]);
    }
  }
  return order || classOrder;
}

export function compareTokens(a: unknown, b: unknown): number {
  if (Object.is(a, b)) return 0;
  if (a instanceof Mark && b instanceof Mark) {
    if (a.kind !== b.kind || a.kind > Kind.Bytes) return a.kind - b.kind;
    return a.kind === Kind.Bytes
      ? compareBytes(bytesOf(a), bytesOf(b))
      : compareLists(a.payload as Names, b.payload as Names);
  }
  const group = groupOf(a);
  return group === groupOf(b) ? compare(rankOf(a), rankOf(b)) : compare(group, groupOf(b));
}

function compare<T>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Within a group, ranks are of one type and tell all tokens apart. */
function groupOf(token: unknown): string {
  if (token instanceof Mark) return 'mark';
  if (token === null || token !== token) return String(token);
  if (Object.is(token, -0)) return '-0';
  return typeof token === 'symbol' && Symbol.keyFor(token) !== undefined ? 'for' : typeof token;
}

function rankOf(token: unknown): unknown {
  if (typeof token === 'symbol') return Symbol.keyFor(token) ?? serialOf(token);
  return typeof token === 'object' || typeof token === 'function' ? serialOf(token) : token;
}
