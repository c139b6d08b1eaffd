// next/next.config.js
export default { serverExternalPackages: ["heic-decode"] };
