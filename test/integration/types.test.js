// The classes of real libraries, as arguments and as stored results.
import { Temporal as First } from '@js-temporal/polyfill';
import { Temporal as Second } from 'temporal-polyfill';
import { ObjectId } from 'bson';
import dayjs from 'dayjs';
import Decimal from 'decimal.js';
import { DateTime } from 'luxon';
import { expect, it } from 'vitest';
import { closing, memoize, sqlite } from '../store/built.js';
import { counter } from '../support/tools.js';

const TYPES = {
  ObjectId: {
    class: ObjectId,
    encode: (id) => id.toHexString(),
    decode: (hex) => new ObjectId(hex),
  },
  Decimal: { class: Decimal, encode: String, decode: (text) => new Decimal(text) },
  dayjs: { class: dayjs, encode: (day) => day.toDate(), decode: dayjs },
  luxon: {
    class: DateTime,
    encode: (time) => [time.toMillis(), time.zoneName],
    decode: ([time, zone]) => DateTime.fromMillis(time, { zone }),
  },
};

/** For each type, a maker of instances that are equal for equal numbers. */
const INSTANCES = {
  ObjectId: (n) => new ObjectId(String(n).padStart(24, '0')),
  Decimal: (n) => new Decimal(n),
  dayjs: (n) => dayjs(new Date(n)),
  luxon: (n) => DateTime.fromMillis(n, { zone: 'Europe/Rome' }),
};

it.each(Object.keys(INSTANCES))('compares %s by content, in memory and in a store', (name) => {
  const make = (n) => ({ list: [new Map([[1, INSTANCES[name](n)]])] });
  for (const where of [{}, { store: closing(sqlite(':memory:')), name: 'f' }]) {
    const f = memoize((given) => given, { types: TYPES, ...where });
    expect([1, 1, 2].map((n) => f(make(n)))).toEqual([1, 1, 2].map(make));
    expect(f.cache.info()).toMatchObject({ hits: 1, misses: 2 });
  }
});

it.each([First, Second])('compares Temporal values by content (%#)', (Temporal) => {
  const values = () => [
    Temporal.PlainDate.from('2020-01-01'),
    Temporal.PlainDate.from('2020-01-01[u-ca=gregory]'),
    Temporal.PlainDateTime.from('2020-01-01'),
    Temporal.PlainTime.from('10:00'),
    Temporal.PlainYearMonth.from('2020-01'),
    new Temporal.PlainYearMonth(2020, 1, 'iso8601', 5),
    Temporal.PlainMonthDay.from('01-01'),
    Temporal.Instant.fromEpochNanoseconds(1n),
    Temporal.Instant.fromEpochNanoseconds(2n),
    Temporal.ZonedDateTime.from('2020-01-01[Europe/Paris]'),
    Temporal.ZonedDateTime.from('2020-01-01[Europe/Rome]'),
    Temporal.Duration.from({ seconds: 1 }),
    Temporal.Duration.from({ milliseconds: 1000 }),
  ];
  const f = memoize(counter());
  const numbers = values().map((_, n) => n + 1);
  expect([...values(), ...values()].map((value) => f(value))).toEqual([...numbers, ...numbers]);
});
