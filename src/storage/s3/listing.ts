export interface Listed {
  id: string;
  size: number;
}

/** Lists the files in a folder of `files/`, such as "3f/", or in all of them for "". */
type Lister = (folder: string) => AsyncGenerator<Listed>;

/**
 * Lists the files in order of ID. A bucket lists by key, and so by the ID's end, with the IDs in order only within
 * each of 256 folders. Few files are sorted in memory, which saves a request for each folder. Many are merged.
 */
export async function* inOrder(list: Lister, mostToSort = 50_000): AsyncGenerator<Listed> {
  const files: Listed[] = [];
  for await (const file of list("")) if (files.push(file) > mostToSort) break;
  yield* files.length > mostToSort ? merged(list) : files.sort((a, b) => (a.id < b.id ? -1 : 1));
}

async function* merged(list: Lister): AsyncGenerator<Listed> {
  /** The next file of each folder, in order. */
  const heads: { file: Listed; rest: AsyncGenerator<Listed> }[] = [];
  const advance = async (rest: AsyncGenerator<Listed>): Promise<void> => {
    const { done, value: file } = await rest.next();
    if (done) return;
    const later = heads.findIndex((head) => head.file.id > file.id);
    heads.splice(later < 0 ? heads.length : later, 0, { file, rest });
  };
  for (let folder = 0; folder < 256; folder++) await advance(list(`${folder.toString(16).padStart(2, "0")}/`));
  for (let head = heads.shift(); head; head = heads.shift()) {
    yield head.file;
    await advance(head.rest);
  }
}
