// claimcheck.js
import { createClaimcheck } from "claimcheck";
import { userIdOf } from "./login.js";

export const claimcheck = await createClaimcheck({
  basePath: "/files",
  authenticate(request) {
    const userId = userIdOf(request.headers.get("authorization"));
    return userId ? { owner: userId } : null;
  },
});
claimcheck.janitor.start();
