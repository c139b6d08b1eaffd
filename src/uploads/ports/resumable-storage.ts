/**
 * The bytes of unfinished uploads. Storage describes each with a `State`, plain JSON that the catalog keeps. A writer
 * may freeze at any point and wake long after another has taken over, so nothing that it then does may change a byte
 * that a later state covers. Whatever finds such bytes missing throws `lostBytes()`.
 *
 * No quota counts bytes that no state covers. So a writer drops its own when it closes, and those that a crash left
 * before it first records.
 */
export interface ResumableStorage<State = unknown> {
  /** The size of the largest file that can be read again within one request, if that is more than 1 GiB. */
  readonly rereadable?: number;
  /** The caller must prove that it holds the upload after this, and before it uses the result. */
  open(id: string, place: Place<State>): Promise<ResumableFile<State>>;
  /** Puts the whole file under its ID, durably. It can be repeated, also by two processes at once. */
  publish(id: string, state: State, size: number): Promise<void>;
  /** The bytes that are held for an upload, recorded or not, without its published file. */
  sizeOf(id: string): Promise<number>;
  /** Removes all but the published file, and returns the failures by ID. */
  remove(ids: string[]): Promise<Map<string, Error>>;
  /** The ID of every upload that has something here. */
  list(): AsyncIterable<string>;
}

/** Where a writer carries on. */
export interface Place<State> {
  offset: number;
  /** Undefined until a first one is recorded. */
  state: State | undefined;
  /** The size that the file cannot pass. */
  most: number;
  /** False only if the last writer ended by recording all that it wrote. */
  interrupted: boolean;
  /** Durably records another state for the same bytes. Throws if the upload has been taken over. */
  amend(state: State): Promise<void>;
  /** Runs a copy of that many bytes, or throws STORAGE_FULL if they must not be taken. */
  withRoom(bytes: number, copy: () => Promise<void>): Promise<void>;
}

/** One request's access to the bytes. After a failure, only close it. */
export interface ResumableFile<State = unknown> {
  /** Whether a write may be made before the last has ended. Otherwise, await each call before the next. */
  readonly overlaps?: boolean;
  /** Gets ready to write, once the upload has been taken over. Otherwise the first write does. */
  prepare?(): Promise<void>;
  /** The chunk may be used again once this resolves. */
  write(chunk: Buffer): Promise<void>;
  /**
   * Makes what was written durable, has `record` commit the state that covers it, then drops what that replaced. If
   * `record` throws, the state may be committed all the same, unless the error `wasRefused`.
   */
  save(record: (state: State) => Promise<void>): Promise<void>;
  /** Drops what was written and cannot have been recorded. Never throws. Afterwards nothing touches the bytes. */
  close(): Promise<void>;
}
