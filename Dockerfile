# Any image of Debian with Node will do. docs/running/container.md says how to run the result.
ARG BASE=docker.io/library/node:24-bookworm-slim

FROM ${BASE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts
# better-sqlite3 downloads a binary. Where there is none to be had, it is compiled against this Node's own headers.
RUN export npm_config_nodedir="$(node -p 'path.resolve(process.execPath, "../..")')"; \
    npm rebuild better-sqlite3 || { \
      apt-get update && apt-get install -y --no-install-recommends python3 make g++ && npm rebuild better-sqlite3; }
COPY . .
# npm would keep the development packages that drizzle-orm names as optional peers, unless peers are ignored.
RUN npm run build \
 && npm pkg delete devDependencies \
 && npm prune --omit=dev --legacy-peer-deps --ignore-scripts \
 && rmdir --ignore-fail-on-non-empty node_modules/@* \
 && cd node_modules/better-sqlite3 \
 && mv build/Release/better_sqlite3.node . && rm -rf build deps src \
 && mkdir -p build/Release && mv better_sqlite3.node build/Release \
 && chmod -R a+rX /app && chmod a+x /app/dist/cli/main.js

FROM ${BASE}
COPY --from=build /app/package.json /app/LICENSE /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln -s /app/dist/cli/main.js /usr/local/bin/claimcheck && install -d -o 1000 -g 1000 -m 700 /data
ENV NODE_ENV=production UV_THREADPOOL_SIZE=16 PORT=4000 CLAIMCHECK_HOST=0.0.0.0 CLAIMCHECK_DATA_DIR=/data
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 4000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["node", "-e", \
  "fetch(`http://127.0.0.1:${Number(process.env.CLAIMCHECK_PORT) || process.env.PORT}/health`).then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["claimcheck"]
CMD ["serve"]
