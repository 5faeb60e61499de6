/** The most hits that any policy could have (Belady's, free to turn a newcomer away). */
export function optimalHits(keys: readonly unknown[], size: number): number {
  const never = keys.length;
  const nextUses = new Int32Array(keys.length);
  const seenAt = new Map<unknown, number>();
  for (let i = keys.length - 1; i >= 0; i--) {
    nextUses[i] = seenAt.get(keys[i]) ?? never;
    seenAt.set(keys[i], i);
  }
  // An entry is known by the time of its next use. Times that have passed sink in the heap, unseen.
  const kept = new Uint8Array(keys.length);
  const heap: number[] = [];
  let count = 0;
  let hits = 0;
  for (let i = 0; i < keys.length; i++) {
    hits += kept[i];
    count -= kept[i];
    if (nextUses[i] === never) continue;
    kept[nextUses[i]] = 1;
    push(heap, nextUses[i]);
    if (count < size) count++;
    else kept[popLargest(heap)] = 0;
  }
  return hits;
}

function push(heap: number[], item: number): void {
  let at = heap.length;
  for (; at > 0 && heap[(at - 1) >> 1] < item; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
  heap[at] = item;
}

function popLargest(heap: number[]): number {
  const largest = heap[0];
  const item = heap.pop() as number;
  let at = 0;
  for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (heap[child + 1] > heap[child]) child++;
    if (heap[child] <= item) break;
    heap[at] = heap[child];
  }
  if (heap.length) heap[at] = item;
  return largest;
}
