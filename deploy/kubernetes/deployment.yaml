apiVersion: apps/v1
kind: Deployment
metadata:
  name: wheeltap
  labels: {app.kubernetes.io/name: wheeltap}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: wheeltap}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wheeltap}
    spec:
      # Otherwise the service named wheeltap would set WHEELTAP_PORT to a tcp:// address.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: wheeltap}
      initContainers:
        - name: scrape-token
          image: wheeltap
          args:
            - tokens
            - create
            - --scope=read
            - --name=prometheus
            - --secret-file=/etc/wheeltap/token
            - --allow-revoked
          envFrom: &settings
            - configMapRef: {name: wheeltap}
            - secretRef: {name: wheeltap}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 512Mi}
          volumeMounts:
            - {name: scrape-token, mountPath: /etc/wheeltap, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      containers:
        - name: wheeltap
          image: wheeltap
          args: [serve]
          envFrom: *settings
          securityContext: *confined
          ports:
            - {name: http, containerPort: 8080}
            - {name: tcp, containerPort: 9400}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 6Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # Not /readyz, which fails on every pod at once when PostgreSQL is down. Uploads go on.
          readinessProbe:
            httpGet: {path: /readyz/intake, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: scratch
          emptyDir: {}
        - name: scrape-token
          secret: {secretName: wheeltap-scrape-token, defaultMode: 0440}
