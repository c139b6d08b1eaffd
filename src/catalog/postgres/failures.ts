import { ClaimcheckError, systemCode } from "../../base/errors.js";

// https://www.postgresql.org/docs/current/errcodes-appendix.html
export const states = {
  readOnly: "25006",
  noTransaction: "25P01",
  failedTransaction: "25P02",
  deadlock: "40P01",
  noPrivilege: "42501",
  diskFull: "53100",
  lockTimeout: "55P03",
  statementTimeout: "57014",
} as const;

const busy = "is too busy. Try again";
const untrusted =
  "has a TLS certificate from an authority that Node does not know. Download your provider's CA certificate, and add " +
  "sslmode=verify-full&sslrootcert=/path/to/ca.pem to databaseUrl";

const problems: Record<string, string> = {
  [states.lockTimeout]: busy,
  [states.statementTimeout]: busy,
  [states.deadlock]:
    "found a deadlock. Roll the transaction back and try again, and change several records in the same order everywhere",
  SELF_SIGNED_CERT_IN_CHAIN: untrusted,
  DEPTH_ZERO_SELF_SIGNED_CERT: untrusted,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: untrusted,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: untrusted,
  ERR_TLS_CERT_ALTNAME_INVALID:
    "has a TLS certificate for another name. Use the certificate's host name in databaseUrl",
};

/** PostgreSQL's code for a failure, wherever a driver has put it: Drizzle wraps the error, and Prisma words its own. */
export function sqlState(error: unknown): string | undefined {
  if (!error) return undefined;
  const { cause, message } = error as Error;
  const own = /^\d[\dA-Z]{4}$/.exec(systemCode(error) ?? "")?.[0];
  return own ?? sqlState(cause) ?? /^Raw query failed\. Code: `(\w{5})`/m.exec(message)?.[1];
}

/** Only the driver's words and code are kept as the cause: its errors can also hold the URL, or a query's values. */
export function catalogError(thrown: unknown): ClaimcheckError {
  const error = thrown instanceof Error && "params" in thrown ? thrown.cause : thrown;
  const code = sqlState(error) ?? systemCode(error);
  const cause = Object.assign(new Error((error as Error | undefined)?.message || code), { code });
  if (code === states.diskFull)
    return new ClaimcheckError("STORAGE_FULL", "The catalog's disk is full.", {}, { cause });
  const problem = problems[code ?? ""] ?? "is not usable";
  const named = code && problem !== busy ? problem.replace(/(?=\. )|$/, ` (${code})`) : problem;
  return new ClaimcheckError("UNAVAILABLE", `The catalog ${named}.`, {}, { cause });
}

export function throwCatalogError(error: unknown): never {
  throw catalogError(error);
}
