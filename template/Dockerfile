ARG BASE=node:24-slim

FROM ${BASE}
WORKDIR /app
ENV NODE_ENV=production
COPY package*.json ./
COPY vendor vendor
RUN npm install --omit=dev --no-audit --no-fund
COPY . .
# A number, so that Kubernetes can check runAsNonRoot.
USER 1000:1000
# No shell and no npm in between: SIGTERM must reach Node for the member to leave gracefully.
CMD ["node", "index.js"]
