// Circular doubly linked lists in one array: node n has its previous at 2n and its next at 2n + 1.

export function linkBefore(links: Int32Array, anchor: number, node: number): void {
  const previous = links[2 * anchor];
  links[2 * node] = previous;
  links[2 * node + 1] = anchor;
  links[2 * previous + 1] = node;
  links[2 * anchor] = node;
}

export function unlink(links: Int32Array, node: number): void {
  const previous = links[2 * node];
  const next = links[2 * node + 1];
  links[2 * previous + 1] = next;
  links[2 * next] = previous;
}
