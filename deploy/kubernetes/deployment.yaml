apiVersion: apps/v1
kind: Deployment
metadata:
  name: kalmand
spec:
  # The number of replicas is in scaling.yaml. Here, each apply would undo the autoscaler's choice.
  selector:
    matchLabels: {app.kubernetes.io/name: kalmand}
  minReadySeconds: 5
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: kalmand}
    spec:
      # The drain, and then a last commit, which gives up after 35 s.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      # Their names would begin with KALMAND_, as the server's settings do.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: kalmand}
      containers:
        - name: kalmand
          image: kalmand
          args:
            - --listen=[::]:50051
            - --http=[::]:9464
            - --drain-seconds=10
            - --log-format=json
            - --tokens=/etc/kalmand/tokens
            - --tls-cert=/etc/kalmand/tls.crt
            - --tls-key=/etc/kalmand/tls.key
          env:
            - name: KALMAND_STORE
              valueFrom:
                secretKeyRef: {name: kalmand-store, key: url}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: https, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 60
          # It stays alive while the database is away, since a restart would empty its buffer.
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: access, mountPath: /etc/kalmand, readOnly: true}
      volumes:
        - name: access
          # libpq refuses a key that everyone may read. The server reads these through fsGroup.
          secret: {secretName: kalmand-access, defaultMode: 0440}
