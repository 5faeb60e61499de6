// Circular doubly linked lists in one array: node n has its previous at 2n and its next at 2n + 1.

export function linkBefore(links: Int32Array, anchor: number, node: number): void {
  const previous = links[anchor << 1];
  links[node << 1] = previous;
  links[(node << 1) | 1] = anchor;
  links[(previous << 1) | 1] = node;
  links[anchor << 1] = node;
}

export function unlink(links: Int32Array, node: number): void {
  const previous = links[node << 1];
  const next = links[(node << 1) | 1];
  links[(previous << 1) | 1] = next;
  links[next << 1] = previous;
}
