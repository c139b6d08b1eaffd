export { createClient } from "./client.js";
export { ClaimcheckClientError, type ClientErrorCode } from "./errors.js";
export type {
  CallOptions,
  ClaimedUpload,
  ClaimInput,
  ClaimResult,
  Client,
  ClientOptions,
  PendingUpload,
  ResumeStore,
  StreamedFile,
  UploadForm,
  UploadOptions,
  UploadProgress,
  UploadResult,
} from "./types.js";
