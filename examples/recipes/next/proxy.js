// next/proxy.js
export function proxy() {
  // Your own middleware goes here.
}

export const config = { matcher: "/((?!files/).*)" };
