apiVersion: apps/v1
kind: Deployment
metadata:
  name: ictal
spec:
  replicas: 2
  template:
    spec:
      containers:
        - name: ictal
          env:
            - {name: ICTAL_ROLES, value: features}
            # All detection replicas call under one token.
            - {name: ICTAL_MAX_JOBS_PER_HOSPITAL, value: "64"}
            - name: ICTAL_PLUGIN_TOKEN
              valueFrom:
                secretKeyRef: {name: ictal-plugin-token, key: token}
          # The plugin's workers may use half of this.
          resources:
            limits: {memory: 2Gi}
      volumes:
        # A key of its own, so that the plugin cannot pass for the detection service.
        - name: tls
          secret: {secretName: ictal-line-length-tls}
