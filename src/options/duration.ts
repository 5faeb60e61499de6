/** Milliseconds, or text such as `'250ms'`, `'30s'`, `'5 min'`, `'1.5h'`, `'7d'` or `'2 Weeks'`. */
export type Duration = number | string;

export const DURATION =
  "milliseconds or text with a unit, such as '250ms', '30s', '5m', '2h' or '7d'";

const TEXT =
  /^(\d+(?:\.\d*)?|\.\d+)\s*(?:(ms|msecs?|milliseconds?)|(s|secs?|seconds?)|(m|mins?|minutes?)|(h|hrs?|hours?)|(d|days?)|w|weeks?)$/i;
const UNITS = [1, 1000, 60_000, 3_600_000, 86_400_000];
const WEEK = 604_800_000;

/** The milliseconds in a duration, or `NaN` if it is not one. */
export function millisecondsIn(duration: unknown): number {
  if (typeof duration === 'number') return duration >= 0 ? duration : NaN;
  const match = typeof duration === 'string' && TEXT.exec(duration.trim());
  if (!match) return NaN;
  const unit = UNITS[match.slice(2).findIndex(Boolean)] ?? WEEK;
  // Rounded, because 1.1 * 1000 is a little over 1100.
  return Number((Number(match[1]) * unit).toPrecision(15));
}
