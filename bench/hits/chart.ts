import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';

export interface Row {
  label: string;
  /** Percentages, by the name of the policy. */
  ratios: Record<string, number>;
}

const SERIES: Record<string, [color: string, symbol: Plot.SymbolName]> = {
  lru: ['#777777', 'square'],
  Caffeine: ['#d97706', 'triangle'],
  adaptive: ['#1d4ed8', 'circle'],
  optimum: ['#111111', 'times'],
};

/** A dot plot of the hit ratios, as SVG. */
export function chartOf(rows: Row[]): string {
  const names = Object.keys(SERIES).filter((name) => name in rows[0].ratios);
  const dots = rows.flatMap(({ label, ratios }) =>
    names.map((name) => ({ label, name, ratio: ratios[name] })),
  );
  const legend = names.map((name, i) => ({ name, ratio: 2 + 16 * i }));
  const style = { x: 'ratio', stroke: 'name', symbol: 'name', r: 4.5, strokeWidth: 1.6 };
  const above = { frameAnchor: 'top', dy: -18 } as const;
  const { document } = parseHTML('<html></html>') as unknown as { document: never };
  const svg = Plot.plot({
    document,
    width: 760,
    height: 80 + 19 * rows.length,
    marginLeft: 170,
    marginTop: 36,
    marginBottom: 40,
    x: { domain: [0, 100], label: 'hit ratio (%)', grid: true },
    y: { domain: rows.map((row) => row.label), label: null, grid: true },
    color: { domain: names, range: names.map((name) => SERIES[name][0]) },
    symbol: { domain: names, range: names.map((name) => SERIES[name][1]) },
    marks: [
      Plot.dot(dots, { ...style, y: 'label' }),
      Plot.dot(legend, { ...style, ...above }),
      Plot.text(legend, {
        x: 'ratio',
        text: 'name',
        textAnchor: 'start',
        lineAnchor: 'middle',
        dx: 10,
        ...above,
      }),
    ],
  }) as unknown as { outerHTML: string };
  return (
    svg.outerHTML.replace(
      '<svg',
      '<svg xmlns="http://www.w3.org/2000/svg" style="background: white; color: #111; font-size: 12px"',
    ) + '\n'
  );
}
