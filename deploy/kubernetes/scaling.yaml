apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: kalmand
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: kalmand}
  minReplicas: 3
  # Each may hold 9 connections. With those that a rollout is draining, these fit in PostgreSQL's default of 100.
  maxReplicas: 7
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    scaleDown:
      # Each server that goes makes its robots move.
      policies:
        - {type: Pods, value: 1, periodSeconds: 300}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: kalmand
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: kalmand}
