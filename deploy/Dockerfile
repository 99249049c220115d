# The backend. From the repository's root:
#   docker build -f deploy/Dockerfile -t fairamp .
FROM docker.io/library/python:3.11-slim-bookworm
# For `fairamp backup`. Its major version must not be below that of the database's image.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY requirements/backend.txt .
RUN pip install --no-cache-dir --require-hashes --no-deps -r backend.txt
COPY pyproject.toml README.md LICENSE ./
COPY shared shared
COPY edge edge
COPY backend backend
COPY simulators simulators
# `fairamp deploy compose` gives the backend's files to this user and group.
RUN pip install --no-cache-dir --no-deps --no-build-isolation . \
    && groupadd --gid 8640 fairamp-backend \
    && useradd --uid 8640 --gid 8640 --home-dir /var/lib/fairamp-backend fairamp-backend \
    && install -d -m 700 -o 8640 -g 8640 /var/lib/fairamp-backend
USER fairamp-backend
WORKDIR /var/lib/fairamp-backend
ENTRYPOINT ["fairamp"]
CMD ["serve", "--config", "/etc/fairamp/backend.toml"]
