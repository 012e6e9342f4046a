# One Collector that follows the dumps on a volume. Before you apply it, push the image to your
# registry and name it below, set OTLP_ENDPOINT, and make the claim smf-dumps for your upload share.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: otelcol-smf
spec:
  replicas: 1 # a second would deliver each file again
  serviceName: otelcol-smf
  selector:
    matchLabels: {app: otelcol-smf}
  template:
    metadata:
      labels: {app: otelcol-smf}
    spec:
      terminationGracePeriodSeconds: 45 # a stop waits up to 25 seconds for the backend, and then saves the positions
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named metrics would set METRICS_PORT
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001 # for the state; some storage classes apply it to the dumps too
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: otelcol-smf
          image: localhost/otelcol-smf:latest
          imagePullPolicy: IfNotPresent
          env:
            - {name: OTLP_ENDPOINT, value: "backend.example.com:4317"}
            - {name: OTLP_INSECURE, value: "false"}
            - {name: GOMEMLIMIT, value: 800MiB}
          ports:
            - {name: health, containerPort: 13133}
            - {name: metrics, containerPort: 8888}
          startupProbe:
            httpGet: {path: /, port: health}
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /, port: health}
          livenessProbe:
            httpGet: {path: /, port: health}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/otelcol-smf}
            - {name: dumps, mountPath: /var/smf, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}} # for smftrace
        - name: dumps
          persistentVolumeClaim: {claimName: smf-dumps, readOnly: true}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi} # the positions, and up to 1 GiB of refused spans
---
apiVersion: v1
kind: Service
metadata:
  name: otelcol-smf
  labels: {app: otelcol-smf}
spec:
  clusterIP: None
  selector: {app: otelcol-smf}
  ports:
    - {name: metrics, port: 8888, targetPort: metrics}
