/** The stable codes of {@link MemokitError}. Later releases may add to them. */
export type MemokitErrorCode =
  | 'INVALID_OPTION'
  | 'UNKEYABLE'
  | 'UNCACHEABLE'
  | 'ARGUMENTS_CHANGED'
  | 'TIMEOUT'
  | 'CYCLE'
  | 'CLOSED'
  | 'STORE'
  | 'POLICY';

/** An error raised by memokit itself. Errors of your own code are never wrapped in one. */
export class MemokitError extends Error {
  override readonly name: string = 'MemokitError';
  /** What went wrong. Branch on this: the message may change. */
  readonly code: MemokitErrorCode;

  constructor(code: MemokitErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** An error about the cache called `name`. */
export function errorIn(
  name: string,
  code: MemokitErrorCode,
  message: string,
  options?: { cause?: unknown },
): MemokitError {
  return new MemokitError(code, `${labelOf(name)}: ${message}`, options);
}

export function labelOf(name: string): string {
  return name ? `memokit ${describe(name)}` : 'memokit';
}

/** A short rendering that runs none of the user's code and puts no control code on a terminal. */
export function describe(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}...` : value).replace(
      /[\x7f-\x9f]/g,
      (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
    );
  }
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value === 'object' && value) return Array.isArray(value) ? 'an array' : 'an object';
  return String(value) + (typeof value === 'bigint' ? 'n' : '');
}
