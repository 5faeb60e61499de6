// Replaces `Math.random`, from which memokit takes its hash salts, with a sequence that `SEED` decides.
const { hash } = require('node:crypto');

const SEED = Number(process.env.SEED ?? 20261221);

/** Starts the sequence that the seed has for `stream`. The generator is a Weyl sequence, mixed as in MurmurHash3. */
function seedRandom(stream) {
  let state = parseInt(hash('sha1', `${SEED} ${stream}`).slice(0, 8), 16);
  Math.random = () => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

seedRandom(process.env.SEED_STREAM);

module.exports = { SEED, seedRandom };
