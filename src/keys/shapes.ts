import { Kind, Mark, type Names } from './tokens.js';

/** Enough for an options object with a few nested ones, and few enough to scan. */
const RECENT_SHAPES = 8;
/** An object with more names is likely a dictionary, whose names are data and must not linger. */
const MOST_NAMES = 32;

/** Gives objects with the same names one mark, so that names are hashed and stored once. */
export class Shapes {
  private readonly recent: Mark[] = [];
  private made = 0;

  markFor(kind: Kind, names: Names): Mark {
    const recent = this.recent;
    search: for (let i = 0; i < recent.length; i++) {
      const mark = recent[i];
      const known = mark.payload as Names;
      if (known.length !== names.length || mark.kind !== kind) continue;
      for (let at = 0; at < names.length; at++)
        if (!Object.is(known[at], names[at])) continue search;
      return mark;
    }
    const mark = new Mark(kind, names);
    if (names.length <= MOST_NAMES) recent[this.made++ % RECENT_SHAPES] = mark;
    return mark;
  }
}
