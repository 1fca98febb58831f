# AWS CloudTrail: its files, what lookup-events prints, and the console's CSV
version: 2
sources:
  - name: cloudtrail
    match: has(eventTime, awsRegion) || has("Event time", "Event name", "AWS region")
    within: CloudTrailEvent # lookup-events
    none: ["-", HIDDEN_DUE_TO_SECURITY_REASONS]
    let:
      event: [eventName, Event name]
      service: [eventSource, Event source]
      kind: [eventType, Event type]
      error: [errorCode, Error code]
      from: [sourceIPAddress, Source IP address]
      browser: [userAgent, User agent]
      # Whoever takes a role names the session. Single sign-on gives it the person's name, and tools number theirs.
      session: ['= capture(userIdentity.arn, `:(?:assumed-role/.*|federated-user)/(.*)`)', User name]
      role: = capture(userIdentity.arn, `:assumed-role/(.*)/`)
      numbered: >
        = role != "" && not (role startsWith "AWSReservedSSO_") && not (session contains "@") && session matches `\d{9}|[0-9a-f]{16}|[0-9a-f]{8}-[0-9a-f]{4}-`
      # Identity Center logs people's sign-ins as events of the service.
      portal: = service in ["signin.amazonaws.com", "sso.amazonaws.com"] && event != "CredentialChallenge"
      refused: = responseElements.ConsoleLogin == "Failure" || serviceEventDetails contains `"Failure"`
      by_aws: = from endsWith ".amazonaws.com" || from == "AWS Internal"

      # A share is public if it is with everybody. Otherwise its party is the first account named that is not this one.
      request: '= deed() == "share" || event in ["PutObject", "CreateBucket"] ? requestParameters : ""'
      public: >
        = request != "" && not (request contains `"remove":`) && replace(request, `\`, "") matches
        (`"public-read|groups/global/(All|Authenticated)Users|"group":"all"|"valuesToAdd":\["all"|"principal":"\*"|` +
        `"Effect": ?"Allow"[^{}]*"Principal": ?(\{"AWS": ?\[?)?"\*"|"Principal": ?("\*"|\{"AWS": ?\[?"\*"\]?\})[^{}]*"Effect": ?"Allow"`)
      other_account: '= deed() == "share" ? capture(replace(request, recipientAccountId, ""), `(?:iam::|")(\d{12})[:"\\]`) : ""'
      principal:
        - requestParameters.userName
        - '= requestParameters.roleName != "" ? "role/" + requestParameters.roleName : ""'
        - '= requestParameters.groupName != "" ? "group/" + requestParameters.groupName : ""'
        - requestParameters.principalId
        - requestParameters.memberId.userId
      right: [requestParameters.policyArn, requestParameters.policyName, requestParameters.permissionSetArn, requestParameters.groupName, requestParameters.groupId]
    leave_out:
      service's own call: >
        userIdentity.type == "AWSService" || kind == "AwsServiceEvent" && portal != "true" || role startsWith "AWSServiceRoleFor" ||
        service == "kms.amazonaws.com" && userIdentity.invokedBy != ""
      machine account: session matches `^i-[0-9a-f]{8,}$`
    columns:
      id: [eventID, Event ID]
      time: [eventTime, Event time]
      user:
        - '= userIdentity.type == "Root" ? "root-" + userIdentity.accountId : ""'
        - userIdentity.userName
        - userIdentity.sessionContext.sourceIdentity
        - '= numbered == "true" ? "role/" + role : session'
        - additionalEventData.UserName
        - userIdentity.onBehalfOf.userId
      activity: '= event == "CredentialVerification" && refused == "true" ? "UserAuthentication" : event'
      object:
        - '= requestParameters.key == "" || requestParameters.bucketName == "" ? requestParameters.bucketName : requestParameters.bucketName + "/" + requestParameters.key'
        - resources[0].ARN
        - requestParameters.secretId
        - resources[0].resourceName
      # Asking for what is not there, being told to slow down and a token that ran out are no failures.
      outcome: >
        = error matches `NoSuch|NotFound|Expired|TokenRefreshRequired|Throttl|SlowDown|RequestLimitExceeded|TooManyRequests` ? "" :
        error != "" || refused == "true" ? "failure" : "success"
      address: '= by_aws == "true" ? "" : from'
      agent: '= browser endsWith ".amazonaws.com" || browser == "AWS Internal" ? "" : browser'
      application: service
      deed: '= public == "true" ? "make_public" : deed() == "share" && request contains `"remove":` ? "revoke" : ""'
      resource: >
        = deed() in ["grant", "revoke"] ? right : deed() == "share" ? requestParameters.snapshotId + requestParameters.imageId + requestParameters.dBSnapshotIdentifier :
        deed() == "change_logging" ? requestParameters.name + requestParameters.trailName + requestParameters.logGroupName : ""
      owner: '= deed() in ["create_account", "disable_account", "change_credential"] ? requestParameters.userName : ""'
      party: '= deed() in ["grant", "revoke"] ? principal : other_account'
      relation: '= public == "true" ? "anybody" : other_account != "" ? "outsider" : ""'
      size: '= deed() == "download" ? additionalEventData.bytesTransferredOut : deed() == "upload" ? additionalEventData.bytesTransferredIn : ""'
    activities: {ConsoleLogin: logon/Logon, UserAuthentication: logon/Logon, Logout: logon/Logoff}
    deeds:
      logon: AssumeRole*, GetSessionToken, GetFederationToken, GetSigninToken, GetRoleCredentials, SwitchRole, Federate, Authenticate, CredentialVerification, CheckMfa
      read: Get*, BatchGet*, Head*, Describe*, Decrypt, SelectObjectContent, ReceiveMessage
      search: List*, Search*, Lookup*, Query, Scan, FilterLogEvents, StartQuery, StartQueryExecution
      write: CopyObject, RestoreObject, PutItem, UpdateItem, BatchWriteItem, PutParameter, CreateSecret, PutSecretValue, CreateSnapshot*, CopySnapshot, CreateDBSnapshot, CreateImage
      delete: Delete*, BatchDelete*, Terminate*, ScheduleKeyDeletion, PurgeQueue
      download: GetObject, GetDownloadUrlForLayer, GitPull, DownloadDBLogFilePortion, StartExportTask, CreateInstanceExportTask, ExportTableToPointInTime
      upload: PutObject, UploadPart, PutImage, GitPush
      launch: RunInstances, StartInstances, RunTask, Invoke*, SendCommand, StartSession, ExecuteCommand, StartBuild
      send: SendEmail, SendRawEmail
      share: |
        PutBucketPolicy, PutBucketAcl, PutObjectAcl, PutBucketReplication, PutResourcePolicy, SetRepositoryPolicy, PutKeyPolicy, AddPermission*, UpdateAssumeRolePolicy
        ModifySnapshotAttribute, ModifyImageAttribute, ModifyDBSnapshotAttribute, ModifyDBClusterSnapshotAttribute, CreateResourceShare
      grant: |
        AttachUserPolicy, AttachRolePolicy, AttachGroupPolicy, PutUserPolicy, PutRolePolicy, PutGroupPolicy, AddUserToGroup, AddRoleToInstanceProfile
        CreatePolicyVersion, SetDefaultPolicyVersion, Delete*PermissionsBoundary, CreateGrant, CreateAccountAssignment, CreateGroupMembership, AddMemberToGroup, AssociateProfile
      revoke: |
        DetachUserPolicy, DetachRolePolicy, DetachGroupPolicy, DeleteUserPolicy, DeleteRolePolicy, DeleteGroupPolicy, RemoveUserFromGroup, RemoveRoleFromInstanceProfile
        DeleteBucketPolicy, RemovePermission*, RevokeGrant, DeleteAccountAssignment, DeleteGroupMembership, RemoveMemberFromGroup, DisassociateProfile
      create_account: CreateUser, CreateRole, EnableUser
      disable_account: DeleteUser, DeleteRole, DisableUser
      change_credential: |
        CreateAccessKey, UpdateAccessKey, DeleteAccessKey, CreateLoginProfile, UpdateLoginProfile, DeleteLoginProfile, ChangePassword, UpdatePassword, PasswordUpdated
        EnableMFADevice, DeactivateMFADevice, CreateVirtualMFADevice, DeleteVirtualMFADevice, *SSHPublicKey, CreateServiceSpecificCredential, CreateKeyPair, ImportKeyPair
      change_logging: |
        StopLogging, StartLogging, CreateTrail, UpdateTrail, DeleteTrail, PutEventSelectors, PutInsightSelectors, DeleteEventDataStore, StopEventDataStoreIngestion
        PutBucketLogging, CreateFlowLogs, DeleteFlowLogs, DeleteLogGroup, DeleteLogStream, PutRetentionPolicy, DeleteDetector, UpdateDetector, DisableSecurityHub
        StopConfigurationRecorder, DeleteConfigurationRecorder, DeleteDeliveryChannel
      configure: |
        Create*, Put*, Update*, Modify*, Set*, Add*, Remove*, Attach*, Detach*, Associate*, Disassociate*, Authorize*, Revoke*, Enable*, Disable*
        Register*, Deregister*, Allocate*, Release*, Tag*, Untag*, Stop*, Reboot*, Delete*PublicAccessBlock, DeleteTags, LeaveOrganization
