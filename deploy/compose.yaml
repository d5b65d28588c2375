# One PCF on SQLite: docker compose -f deploy/compose.yaml up --build
name: pcf

services:
  pcf:
    build: ..
    image: pcf
    command: [serve, --sbi=0.0.0.0:7777, --ops=0.0.0.0:9090, --policy=/etc/pcf/policy/policy.yaml]
    environment:
      # Only this host and this project's network reach the SBI. Read docs/security.md before more do.
      PCF_SECURITY__SBI__ALLOW_UNAUTHENTICATED: "true"
    ports:
      - 127.0.0.1:7777:7777
      - 127.0.0.1:9090:9090
    volumes:
      - data:/var/lib/pcf
      # The folder and not the file, which an editor replaces.
      - ./kubernetes/policy:/etc/pcf/policy:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 40s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import http.client, sys
          ops = http.client.HTTPConnection("127.0.0.1:9090")
          ops.request("GET", "/readyz")
          sys.exit(ops.getresponse().status != 200)
      interval: 10s
      timeout: 5s
      start_period: 30s

volumes:
  data:
