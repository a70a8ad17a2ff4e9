apiVersion: app.lightbend.com/v1alpha1
kind: AkkaCluster
metadata:
  name: shop
  annotations:
    team: Café
spec:
  replicas: 3
  template:
    spec:
      containers:
        - name: main
          image: example.com/shop:1.0
          env:
            - name: TRACING
              value: 'on'
          ports:
            - name: management
              containerPort: 8558
