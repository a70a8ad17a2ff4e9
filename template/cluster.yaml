apiVersion: actorcluster.io/v1alpha1
kind: ActorCluster
metadata:
  name: APP_NAME
spec:
  replicas: 3
  template:
    spec:
      containers:
        - name: main
          image: APP_NAME:dev
---
apiVersion: v1
kind: Service
metadata:
  name: APP_NAME
spec:
  selector:
    app: APP_NAME
  ports:
    - port: 80
      targetPort: 8080
