// The wrappers that `memoize` returns. A plain hit on up to three arguments that are not data
// allocates nothing. V8 tests a field for truth in a dozen instructions and for `true` in one, hence
// `=== true`.
import { State } from '../cache/slots.js';
import { Guesser } from '../keys/guesser.js';
import { isInt31 } from '../keys/hash.js';
import { directCall, type Args, type Call } from '../keys/keyer.js';
import type { Fn } from '../values.js';
import { RUN } from './call-stack.js';
import type { MemoryBackend } from './memory-backend.js';

export function wrapperFor(backend: MemoryBackend): Fn {
  const { engine, stack, definition, fn } = backend;
  const { index } = engine;
  const { keyer, options } = definition;
  const { key, context } = options;
  if (options.abortable) {
    return (...args) => {
      const answer = backend.lookUp(args);
      return answer === RUN ? backend.run(args) : answer;
    };
  }
  let guesser: Guesser | undefined;

  // Each lookup gives the answer to a call, or `RUN`.

  const general: Fn = (...args) => backend.lookUp(args);

  /** For arguments that are their own tokens, unless they are data. */
  function direct(slot: number, hash: number, args: Args): unknown {
    if (slot !== 0) return backend.serve(slot, args);
    return keyer.hasData(args) ? withValues(args) : backend.miss(hash, args);
  }

  /** For a call whose key is made of `values`. */
  function withValues(args: Args, values = args, inContext?: unknown): unknown {
    let call: Call;
    try {
      // Frozen data has a quicker way, and so has a flat object, whose only source is the value itself.
      const guesses = keyer.frozen === undefined && engine.ready === true;
      if (guesses && guesser !== undefined) {
        const now = engine.now();
        const slot = guesser.find(values);
        const state = engine.states[slot];
        if (engine.isLive(slot, now) && !(state & State.Checked))
          return (engine.extend(slot, now), definition.results.deliver(engine.hit(slot), state));
      }
      call = directCall(undefined, args, undefined, inContext);
      const tokens = (call.tokens = keyer.encode(values, false, call));
      if (
        guesses &&
        call.sources &&
        call.sources !== values &&
        tokens &&
        engine.hits !== hitsSeen
      ) {
        hitsSeen = engine.hits;
        const slot = engine.find(tokens);
        if (slot !== 0) (guesser ??= new Guesser(index)).learn(values, tokens, slot);
      }
    } catch (error) {
      return definition.fail(error);
    }
    return backend.answer(call);
  }
  /** A cache that has had no hit since the last call is not worth a second lookup. */
  let hitsSeen = 0;

  // A wrapper would make its frame larger by making these arrays itself.
  function afterOne(slot: number, a: unknown): unknown {
    if (slot !== 0) return backend.serve(slot, [a]);
    return typeof a === 'object' ? withValues([a]) : backend.miss(index.lastHash, [a]);
  }

  const afterTwo = (slot: number, a: unknown, b: unknown): unknown =>
    direct(slot, index.lastHash, [a, b]);

  function two(a: unknown, b: unknown): unknown {
    const slot = index.findTwo(a, b);
    return engine.states[slot] === State.Stored ? engine.hit(slot) : afterTwo(slot, a, b);
  }

  function three(a: unknown, b: unknown, c: unknown): unknown {
    const hash = index.hash3(a, b, c);
    const slot = index.findShort(hash, a, b, c);
    return engine.states[slot] === State.Stored ? engine.hit(slot) : direct(slot, hash, [a, b, c]);
  }

  /** For any count of arguments. The declared one is only a guess: it leaves out default and rest parameters. */
  function any(...args: unknown[]): unknown {
    if (engine.ready !== true) engine.recover();
    if (args.length === 2) return two(args[0], args[1]);
    return args.length === 3 ? three(args[0], args[1], args[2]) : many(...args);
  }

  function many(...args: unknown[]): unknown {
    const hash = index.hash(args);
    const slot = index.find(hash, args);
    return engine.states[slot] === State.Stored ? engine.hit(slot) : direct(slot, hash, args);
  }

  function oneByKey(a: unknown): unknown {
    let read: unknown;
    try {
      read = (key as Fn)(a);
    } catch (error) {
      return definition.fail(error);
    }
    let slot = 0;
    if (engine.ready === true) slot = isInt31(read) ? index.findInt(read) : index.findOne(read);
    return engine.states[slot] === State.Stored ? engine.hit(slot) : withValues([a], [read]);
  }

  function oneInContext(a: unknown): unknown {
    let read: unknown;
    try {
      read = (context as Fn)();
    } catch (error) {
      return definition.fail(error);
    }
    const slot = engine.ready === true ? index.findTwo(read, a) : 0;
    return engine.states[slot] === State.Stored
      ? engine.hit(slot)
      : withValues([a], [read, a], read);
  }

  const threw = backend.threw.bind(backend);
  const isGeneral = options.clone || engine.config.probe || (key && context);
  const oneWithOptions = isGeneral ? general : key ? oneByKey : context && oneInContext;

  // Each wrapper ends with `backend.run`, written out, so that it is the only frame between a recursive
  // function and itself. Every variable, and every argument of a call, makes that frame larger. They are
  // four and not one, because V8 then inlines all of a hit, which takes half as long.
  if (oneWithOptions) {
    return (...args) => {
      let result = args.length === 1 ? oneWithOptions(args[0]) : general(...args);
      if (result !== RUN) return result;
      try {
        result = fn(...args);
      } catch (error) {
        stack.depth--;
        return threw(error);
      }
      stack.depth--;
      return backend.returned(result);
    };
  }
  if (definition.fn.length === 2) {
    return (...args) => {
      let result: unknown;
      if (args.length === 2 && engine.ready === true) {
        result = index.findTwo(args[0], args[1]);
        if (engine.states[result as number] === State.Stored) return engine.hit(result as number);
        result = afterTwo(result as number, args[0], args[1]);
      } else result = any(...args);
      if (result !== RUN) return result;
      try {
        result = fn(...args);
      } catch (error) {
        stack.depth--;
        return threw(error);
      }
      stack.depth--;
      return backend.returned(result);
    };
  }
  if (definition.fn.length > 2) {
    return (...args) => {
      let result =
        args.length === 3 && engine.ready === true
          ? three(args[0], args[1], args[2])
          : any(...args);
      if (result !== RUN) return result;
      try {
        result = fn(...args);
      } catch (error) {
        stack.depth--;
        return threw(error);
      }
      stack.depth--;
      return backend.returned(result);
    };
  }
  /* eslint-disable prefer-rest-params, prefer-spread -- The parameter doubles as the only variable. */
  return function (result) {
    // In a bundle that is not strict, assigning the parameter would change `arguments`.
    'use strict';
    if (arguments.length === 1 && engine.ready === true) {
      result = isInt31(result) ? index.findInt(result) : index.findOne(result);
      if (engine.states[result as number] === State.Stored) return engine.hit(result as number);
      result = afterOne(result as number, arguments[0]);
    } else if (arguments.length === 2 && engine.ready === true) result = two(result, arguments[1]);
    else result = any.apply(undefined, arguments as unknown as unknown[]);
    if (result !== RUN) return result;
    try {
      result =
        arguments.length === 1
          ? fn(arguments[0])
          : fn.apply(undefined, arguments as unknown as unknown[]);
    } catch (error) {
      stack.depth--;
      return threw(error);
    }
    stack.depth--;
    return backend.returned(result);
  };
}
