# From the project's root: docker build -f deploy/Dockerfile -t lattiq .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ffmpeg wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /source/
COPY lattiq /source/lattiq
RUN pip install --no-cache-dir '/source[onnx]' 'ray[default]' && rm -r /source

RUN useradd --create-home --uid 1000 lattiq
USER lattiq
WORKDIR /home/lattiq

# Without this file, Ray asks cloud metadata addresses about the machine, statistics or not.
RUN echo '{}' > ray_bootstrap_config.yaml
# Kernels are cached for one kind of processor. This level has AVX2, and suits most nodes.
ARG CPU=x86-64-v3
ENV RAY_USAGE_STATS_ENABLED=0 \
    LATTIQ_CACHE=/home/lattiq/cache \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1

COPY deploy/warm-caches.sh ./
RUN sh warm-caches.sh

CMD ["lattiq", "--help"]
