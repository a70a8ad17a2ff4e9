apiVersion: v2
name: actorcluster
description: The operator that runs ActorClusters, which are stateful actor clusters on Kubernetes
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.29.0-0'
