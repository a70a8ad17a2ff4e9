export const KIND_STEPS = `To run the same on kind, with Docker, kubectl and Helm, from this folder:

  kind create cluster --name actorcluster
  docker build --tag actorcluster:dev .
  docker build --tag actorcluster-shop:dev --file examples/shop/Dockerfile .
  kind load docker-image --name actorcluster actorcluster:dev actorcluster-shop:dev
  helm install actorcluster ./helm/actorcluster --wait
  kubectl apply -f examples/shop/shop.yaml
  kubectl wait --for=condition=Ready actorcluster/shop
  kubectl get actorclusters`;
