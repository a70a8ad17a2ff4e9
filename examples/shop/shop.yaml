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
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector:
    app: shop
  ports:
    - port: 80
      targetPort: 8080
