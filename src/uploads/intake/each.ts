/**
 * Visits the items, `atOnce` at a time. After a failure it starts no more. Unlike Promise.all, it throws only once the
 * others have ended, so that no clean-up overtakes one.
 */
export async function eachOf<Item>(items: Item[], atOnce: number, visit: (item: Item) => Promise<void>): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && failures.length === 0) {
      await visit(items[next++] as Item).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(items.slice(0, atOnce).map(work));
  if (failures.length > 0) throw failures[0];
}
