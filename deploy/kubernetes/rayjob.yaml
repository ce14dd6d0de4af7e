# Needs the KubeRay operator, the image of ../Dockerfile, and a ReadWriteMany claim `lattiq-data`.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: lattiq-run
spec:
  # Status 3 means that some inputs were unusable. The report names them, and a retry would not help.
  entrypoint: >-
    sh -c 'lattiq run /data/audio -o /data/collection --report /data/report.json || test $? = 3'
  backoffLimit: 5
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    headGroupSpec:
      rayStartParams: { num-cpus: "0", object-store-memory: "200000000" }
      template:
        spec:
          securityContext: { fsGroup: 1000 }
          containers:
            - name: head
              image: lattiq
              resources:
                requests: { cpu: "2", memory: 6Gi }
                limits: { memory: 6Gi }
              volumeMounts: [{ name: data, mountPath: /data }]
          volumes: [{ name: data, persistentVolumeClaim: { claimName: lattiq-data } }]
    workerGroupSpecs:
      - groupName: workers
        replicas: 8
        minReplicas: 1
        maxReplicas: 64
        rayStartParams: { num-cpus: "8", object-store-memory: "200000000" }
        template:
          spec:
            securityContext: { fsGroup: 1000 }
            containers:
              - name: worker
                image: lattiq
                resources:
                  requests: { cpu: "8", memory: 16Gi }
                  limits: { memory: 16Gi }
                volumeMounts: [{ name: data, mountPath: /data }]
            volumes: [{ name: data, persistentVolumeClaim: { claimName: lattiq-data } }]
