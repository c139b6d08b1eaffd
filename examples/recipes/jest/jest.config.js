// jest/jest.config.js
module.exports = {
  transform: { "claimcheck/dist/": "<rootDir>/to-commonjs.js" },
  transformIgnorePatterns: ["/node_modules/(?!.*claimcheck/dist/)"],
};
