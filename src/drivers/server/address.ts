import { describe, errorIn } from '../../errors.js';
import { invalid } from '../../options.js';
import { isObject } from '../../values.js';

/** A server's URL, with the parts that messages may and may not show. */
export interface Address {
  readonly href: string;
  /** The host and port, for messages. */
  readonly place: string;
  /** Each spelling of the password, to keep out of messages. */
  readonly secrets: string[];
}

export const SCHEMES = {
  redis: ['redis', 'rediss', 'valkey', 'valkeys'],
  postgres: ['postgres', 'postgresql'],
  mysql: ['mysql', 'mariadb'],
};
type Kind = keyof typeof SCHEMES;

const ESCAPE = 'Write special characters in the password with encodeURIComponent';
/**
 * How to ask for TLS, for the drivers that ignore the URL parameters which other tools use for it.
 */
const TLS: Partial<Record<Kind, string>> = {
  redis: 'Start it with rediss://',
  mysql: 'Write ?ssl={"verifyIdentity":true}',
};

/** Checks a URL. No message repeats any of it, since a mistyped one may hold the password anywhere. */
export function addressOf(kind: Kind, source: string | URL): Address {
  const schemes = SCHEMES[kind];
  // The drivers know Valkey only by Redis's schemes.
  let href = String(source)
    .trim()
    .replace(/^valkey(?=s?:)/, 'redis');
  const refuse = (problem: string): never => {
    const example = `${schemes[0]}://user:password@host:port/${kind === 'redis' ? 0 : 'database'}`;
    throw errorIn(kind, 'INVALID_OPTION', `the URL ${problem}. The form is ${example}`);
  };
  if (!schemes.some((scheme) => href.startsWith(`${scheme}://`))) {
    refuse(`must start with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
  }
  // A URL for a Unix socket may have a user and no host.
  const parsable = href.replace('@/', '@localhost/');
  if (!URL.canParse(parsable)) refuse(`has no valid host and port. ${ESCAPE}`);
  const url = new URL(parsable);
  if ((url.pathname + url.hash).includes('@') || /^[^=]*@/.test(url.search)) {
    refuse(`has an @ after its host. ${ESCAPE}`);
  }
  let password = url.password;
  try {
    decodeURIComponent(url.username);
    password = decodeURIComponent(password);
  } catch {
    refuse(`has a % that begins no escape. ${ESCAPE}`);
  }
  if (kind === 'redis' && !/^\/?\d*$/.test(url.pathname)) refuse('must end in a database number');
  const database = kind === 'redis' && url.pathname.length < 2 && url.searchParams.get('db');
  if (database) {
    if (!/^\d+$/.test(database)) refuse('must have a number as its db');
    // Only ioredis reads that parameter.
    href = href.replace(/\/?\?/, `/${database}?`);
  }
  if (kind === 'mysql' && url.pathname.length < 2) refuse('must end in the name of a database');
  if (TLS[kind] && hasIgnoredTlsOption(kind, url)) {
    refuse(`asks for TLS in a way that the driver may ignore. ${TLS[kind]}`);
  }
  const secrets = [url.password, password, url.searchParams.get('password') ?? ''];
  return { href, place: describe(url.host || 'localhost'), secrets: secrets.filter(Boolean) };
}

function hasIgnoredTlsOption(kind: Kind, { protocol, searchParams }: URL): boolean {
  if (kind === 'redis' ? protocol === 'rediss:' : searchParams.has('ssl')) return false;
  return [...searchParams].some(
    ([name, value]) => /ssl|tls/i.test(name) && !/^(disabled?|false|0|prefer(red)?)$/i.test(value),
  );
}

/** Checks what a store was given: a URL, or a client of `library`. */
export function checkSource<Client>(
  kind: Kind,
  source: unknown,
  library: string,
  isClient: (source: Record<string, unknown>) => boolean,
): Address | Client {
  if (typeof source === 'string' || source instanceof URL) return addressOf(kind, source);
  if (isObject(source) && isClient(source as Record<string, unknown>)) return source as Client;
  throw invalid(kind, 'the source', `a URL, or a client of ${library}`, source);
}

/** A copy of a driver's error that is safe to log. Drivers attach the command, with its password. */
export function withoutSecrets(error: unknown, secrets: string[]): Error {
  const { message, code, errors } = (error ?? {}) as Partial<AggregateError & { code: unknown }>;
  // A host with several addresses fails with an AggregateError that has no message.
  let text = String(message || (errors?.[0] as Error | undefined)?.message || error);
  for (const secret of secrets) text = text.replaceAll(secret, '***');
  return Object.assign(new Error(text), typeof code === 'string' && { code });
}
