apiVersion: apps/v1
kind: Deployment
metadata:
  name: ictal
spec:
  minReadySeconds: 10
  strategy:
    rollingUpdate:
      # The streams of a draining replica need somewhere to go.
      maxUnavailable: 0
      maxSurge: 1
  template:
    spec:
      # The server ends within ICTAL_DRAIN_DELAY, ICTAL_DRAIN_TIMEOUT and 7 s more.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      # Service links would be named ICTAL_..., like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {}
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {}
      containers:
        - name: ictal
          image: ictal:0.1.0
          command: [ictal, serve]
          envFrom:
            - configMapRef: {name: ictal-settings}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 2
            failureThreshold: 60
          # The event loop answers these, so they time out when it is stuck.
          livenessProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 4
          # A replica that is full, or has lost the database, stays ready: it still raises alarms.
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          # No CPU limit, since throttling would make alarms late.
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # The whole folder: with subPath, a renewed Secret would never reach the pod.
            - {name: tls, mountPath: /etc/ictal/tls, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: tls
          secret: {secretName: ictal-tls, defaultMode: 0440}
        - name: scratch
          emptyDir: {}
