import type { Service } from "../service/service.js";
import { policyNamed } from "../uploads/policy.js";
import type { Loans } from "./file-upload.js";
import { createMiddleware, type Middleware } from "./graphql-middleware.js";
import { createTypes, type Types, type TypesOptions } from "./graphql-types.js";
import type { Uploads } from "./uploads.js";

/** For the application's own GraphQL schema and server. */
export interface GraphqlTools {
  /** `UploadedFile`, which a field of the application's can return, and `Upload`, which an argument can take. */
  types(options?: TypesOptions): Types;
  /** Takes the GraphQL multipart request spec. Without a `policy`, the caller's own applies, or else "default". */
  middleware(options?: { policy?: string | undefined }): Middleware;
}

export function createGraphqlTools(
  service: Service,
  uploads: Uploads,
  loans: Loans,
  fail: (error: unknown) => never,
): GraphqlTools {
  return {
    types: (options = {}) => createTypes(uploads, loans, fail, options),
    middleware({ policy } = {}) {
      if (policy !== undefined) policyNamed(service.policies, policy);
      return createMiddleware(service, loans, policy);
    },
  };
}
