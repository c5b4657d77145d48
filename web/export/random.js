// Random numbers that are the same in every browser for the same seed.

/** Gives a function that returns numbers strictly between 0 and 1. `seed` may be any text. */
export function seeded(seed) {
  let state = 0;
  for (const character of String(seed)) state = mixed(state + character.codePointAt(0));
  return () => (mixed((state = (state + 0x9e3779b9) | 0)) + 0.5) / 2 ** 32;
}

// MurmurHash3's finaliser.
function mixed(value) {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}
