/** Prints a Markdown table that also lines up in a terminal. */
export function printTable(header: string[], rows: string[][]): void {
  const widths = header.map((title, i) =>
    Math.max(3, title.length, ...rows.map((row) => row[i].length)),
  );
  const print = (cells: string[]): void => {
    const padded = cells.map((cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i])));
    console.log(`| ${padded.join(' | ')} |`);
  };
  print(header);
  print(widths.map((width, i) => '-'.repeat(width - 1) + (i ? ':' : '-')));
  rows.forEach(print);
  console.log();
}
