# Needs the claim `lattiq-data`, and: kubectl create secret generic lattiq --from-literal token=...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lattiq
spec:
  replicas: 2
  selector:
    matchLabels: { app: lattiq }
  template:
    metadata:
      labels: { app: lattiq }
    spec:
      containers:
        - name: server
          image: lattiq
          command: [lattiq, serve, /data/collection, --host, 0.0.0.0, --allow-host, lattiq]
          env:
            - name: LATTIQ_TOKEN
              valueFrom:
                secretKeyRef: { name: lattiq, key: token }
          ports: [{ name: http, containerPort: 8000 }]
          # The page needs no token, as /v1/health does.
          readinessProbe:
            httpGet: { path: /, port: http }
          resources:
            requests: { cpu: "1", memory: 2Gi }
          volumeMounts: [{ name: data, mountPath: /data, readOnly: true }]
      volumes: [{ name: data, persistentVolumeClaim: { claimName: lattiq-data } }]
---
apiVersion: v1
kind: Service
metadata:
  name: lattiq
spec:
  selector: { app: lattiq }
  ports: [{ name: http, port: 80, targetPort: http }]
