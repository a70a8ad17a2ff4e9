apiVersion: actorcluster.io/v1alpha1
kind: ActorCluster
metadata:
  name: shop
spec:
  replicas: 3
  template:
    spec:
      containers:
        - name: main
          image: actorcluster-shop:dev
