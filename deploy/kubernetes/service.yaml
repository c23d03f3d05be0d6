apiVersion: v1
kind: Service
metadata:
  name: kalmand
spec:
  ipFamilyPolicy: PreferDualStack
  selector: {app.kubernetes.io/name: kalmand}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: https, port: 9464, targetPort: https}
---
# Lists each server in DNS, for deploy/prometheus/kubernetes.yml. One that is not ready matters most.
apiVersion: v1
kind: Service
metadata:
  name: kalmand-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: kalmand}
  ports:
    - {name: https, port: 9464, targetPort: https}
