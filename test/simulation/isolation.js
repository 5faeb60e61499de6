// No answer holds another tenant's data, or what a transaction has read, and a transaction gets nothing cached.

export function* checkIsolation(history) {
  for (const call of history.calls) {
    if (!call.end || call.error) continue;
    const { label, answer, request, end: at } = call;
    const gave = `c${call.id} ${label} in ${call.process.name} gave #${answer.id}`;
    const behind = new Set([answer]);
    for (const origin of behind) {
      for (const input of origin.inputs) behind.add(input);
      if (!origin.request) continue;
      const { context, isTracked } = origin.fn;
      const rests = `${gave}, which rests on #${origin.id} ${origin.label}`;
      if (context && origin.request[context] !== request[context])
        yield { rule: 'context', at, text: `${rests}, of ${context} ${origin.request[context]}.` };
      if (isTracked && origin.request.transaction !== request.transaction)
        yield { rule: 'transaction', at, text: `${rests}, from across a transaction.` };
    }
  }
}
