# A StatefulSet also for replicas, because the NF instance id follows from the pod's name.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pcf
  labels: {app.kubernetes.io/name: pcf}
spec:
  serviceName: pcf-pods
  selector:
    matchLabels: {app.kubernetes.io/name: pcf}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pcf}
      annotations:
        kubectl.kubernetes.io/default-container: core
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause below, 21 s for the adapter and 14 s for the core, at worst.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # A native sidecar: it is up before the adapter starts, and stops after the adapter has.
        - name: core
          image: pcf
          restartPolicy: Always
          args: [core]
          env:
            - {name: PCF_CONFIG, value: /etc/pcf/settings/settings.yaml}
          # The kubelet's own gRPC probe cannot reach the pod's loopback.
          startupProbe:
            exec:
              command: [pcf, status, --alive]
            periodSeconds: 2
            timeoutSeconds: 15
            failureThreshold: 60
          livenessProbe:
            exec:
              command: [pcf, status, --alive]
            periodSeconds: 30
            timeoutSeconds: 15
          # No CPU limit: each process uses about one core at most, and throttling adds latency.
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/pcf/settings, readOnly: true}
            # No subPath: the kubelet would never update it.
            - {name: policy, mountPath: /etc/pcf/policy, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      containers:
        - name: adapter
          image: pcf
          args: [adapter]
          env:
            - {name: PCF_CONFIG, value: /etc/pcf/settings/settings.yaml}
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            # The Service and not the pod, so that a context's URI outlives the pod that made it.
            - {name: PCF_API_ROOT, value: "http://pcf.$(POD_NAMESPACE).svc:7777"}
          ports:
            - {name: sbi, containerPort: 7777}
            - {name: ops, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 1
            failureThreshold: 60
          # This covers the core and its database too.
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Nodes take a moment to stop sending new connections to a pod that is leaving.
            preStop:
              sleep: {seconds: 5}
          # For one process. With `workers`, add 128Mi to both figures for each worker.
          resources:
            requests: {cpu: 500m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/pcf/settings, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: pcf-settings}
        - name: policy
          configMap: {name: pcf-policy}
        - name: tmp
          emptyDir: {}
