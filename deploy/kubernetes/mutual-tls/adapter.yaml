apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pcf
spec:
  template:
    spec:
      initContainers:
        # It serves no TLS, but must know that callers have identities.
        - name: core
          env:
            - {name: PCF_SECURITY__SBI__TLS, value: mutual}
            - {name: PCF_SECURITY__SBI__ALLOW_UNAUTHENTICATED, value: "false"}
            - {name: PCF_TLS__CERTIFICATE, value: /etc/pcf/tls/tls.crt}
            - {name: PCF_TLS__KEY, value: /etc/pcf/tls/tls.key}
            - {name: PCF_TLS__CA, value: /etc/pcf/tls/ca.crt}
          volumeMounts:
            - {name: tls, mountPath: /etc/pcf/tls, readOnly: true}
      containers:
        - name: adapter
          env:
            # Again, since a variable can use only those before it, and these come first.
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            - {name: PCF_API_ROOT, value: "https://pcf.$(POD_NAMESPACE).svc:7777"}
            - {name: PCF_SECURITY__SBI__TLS, value: mutual}
            - {name: PCF_SECURITY__SBI__ALLOW_UNAUTHENTICATED, value: "false"}
            - {name: PCF_TLS__CERTIFICATE, value: /etc/pcf/tls/tls.crt}
            - {name: PCF_TLS__KEY, value: /etc/pcf/tls/tls.key}
            - {name: PCF_TLS__CA, value: /etc/pcf/tls/ca.crt}
          volumeMounts:
            - {name: tls, mountPath: /etc/pcf/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: pcf-tls, defaultMode: 0440}
