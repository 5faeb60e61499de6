/** The words of the identifiers in `source`, in lower case: `parseURLs` has parse and urls. */
export function wordsIn(source: string): string[] {
  const words = source.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z]{2})s?/g) ?? [];
  return words
    .filter((word) => word.length > 2 && word.length < 30)
    .map((word) => word.toLowerCase());
}

export function commonest(words: string[], count: number): string[] {
  const uses = new Map<string, number>();
  for (const word of words) uses.set(word, (uses.get(word) ?? 0) + 1);
  return [...uses]
    .sort((a, b) => b[1] - a[1])
    .slice(0, count)
    .map(([word]) => word);
}

function editDistance(a: string, b: string): number {
  const row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    let diagonal = row[0]++;
    for (let j = 1; j <= b.length; j++) {
      const replace = diagonal + (a[i - 1] === b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = Math.min(replace, row[j] + 1, row[j - 1] + 1);
    }
  }
  return row[b.length];
}

/** The known word, other than `word` itself, that the fewest edits reach. */
export function nearest(word: string, known: string[]): string {
  let best = word;
  let fewest = Infinity;
  for (const candidate of known) {
    const edits = candidate === word ? Infinity : editDistance(word, candidate);
    if (edits < fewest) [best, fewest] = [candidate, edits];
  }
  return best;
}
