// next/app/files/[[...path]]/route.js
import { getClaimcheck } from "../../../claimcheck.js";

const serve = async (request) => (await getClaimcheck()).fetch(request);

export { serve as GET, serve as HEAD, serve as POST, serve as PUT, serve as PATCH, serve as DELETE, serve as OPTIONS };
