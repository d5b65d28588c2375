apiVersion: apps/v1
kind: Deployment
metadata:
  name: my-function
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: my-function}
  template:
    metadata:
      labels: {app.kubernetes.io/name: my-function}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Add the time that your function takes to stop to the core's 14 s.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: core
          image: pcf
          restartPolicy: Always
          args:
            - core
            - --grpc=127.0.0.1:50051
            - --policy=/etc/pcf/policy/policy.yaml
            # Contexts then last as long as the pod. For longer, give a PostgreSQL URL.
            - --database=/var/lib/pcf/pcf.db
          startupProbe:
            exec:
              command: [pcf, status, --alive, --grpc=127.0.0.1:50051]
            periodSeconds: 2
            timeoutSeconds: 15
            failureThreshold: 60
          livenessProbe:
            exec:
              command: [pcf, status, --alive, --grpc=127.0.0.1:50051]
            periodSeconds: 30
            timeoutSeconds: 15
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: policy, mountPath: /etc/pcf/policy, readOnly: true}
            - {name: data, mountPath: /var/lib/pcf}
            - {name: tmp, mountPath: /tmp}
        # The core speaks no HTTP, so this serves its readiness and metrics.
        - name: exporter
          image: pcf
          restartPolicy: Always
          args: [exporter, --grpc=127.0.0.1:50051, --ops=0.0.0.0:9090]
          ports:
            - {name: ops, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 3
          resources:
            requests: {cpu: 10m, memory: 96Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: function
          image: registry.example.org/my-function:1
          env:
            - {name: POLICY_CORE, value: "127.0.0.1:50051"}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: policy
          configMap: {name: pcf-policy}
        - name: data
          emptyDir: {}
        - name: tmp
          emptyDir: {}
