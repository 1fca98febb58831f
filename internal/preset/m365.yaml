# Microsoft 365's unified audit log: the CSV of Purview or Search-UnifiedAuditLog, JSON, and Sentinel's OfficeActivity
version: 2
sources:
  - name: m365
    match: has(CreationTime, Operation, RecordType) || has(AuditData, RecordType) || has(OfficeWorkload, Operation)
    within: AuditData
    time_zone: UTC
    none: ["-", Not Available, Unknown, <null>]
    let:
      # Now and then a CSV's AuditData is empty, and only its other columns are left.
      Operation: [Operation, Operations]
      UserId: [UserId, UserIds]
      workload: [Workload, OfficeWorkload]
      item: [ObjectId, OfficeObjectId]
      logon: = Operation in ["UserLoggedIn", "UserLoginFailed"]
      # These ask for another step, or say that a token or session ran out. Older records name the error only.
      code: [ErrorNumber, ErrorCode]
      unfinished: >
        = LogonError matches `Interrupt$|StrongAuth\w*(Required|Expired)|Expired(OrRevoked)?(Grant|Token|Password)|TokenExpired|^SsoArtifact` ||
        code in ["16000", "16001", "50055", "50058", "50072", "50074", "50076", "50079", "50097", "50125", "50140", "50144", "50158", "50199", "65001",
        "50078", "50089", "50132", "50133", "50173", "70008", "70043", "70044", "700082", "700084"]
      interrupted: = logon == "true" && unfinished == "true"
      url: '= item startsWith "https://" ? trimPrefix(item, "https://") : ""'

      # A OneDrive is named after its owner's address, with _ for each . and @.
      drive: = lower(capture(url, `/personal/([^/]+)`))
      domain: = lower(split(UserId, "@")[-1])
      at_domain: = "_" + replace(domain, ".", "_")
      drive_owner: >
        = drive == replace(replace(lower(UserId), ".", "_"), "@", "_") ? UserId :
        drive endsWith at_domain ? replace(trimSuffix(drive, at_domain), "_", ".") + "@" + domain : drive

      # Exchange's commands name a mailbox as ina, ina:\Calendar or SERVER/ORGANISATION/ina.
      command: = workload == "Exchange" && has(Parameters)
      identity: ["Parameters[Name=Mailbox].Value", '= Operation endsWith "InboxRule" ? UserId : ""', "Parameters[Name=Identity].Value"]
      named: '= command == "true" && Operation matches `Mailbox|InboxRule|RecipientPermission` ? capture(identity, `^(?:[^:\\]*/)?([^:\\]*)`) : ""'
      mailbox: [MailboxOwnerUPN, '= named matches `^[0-9a-f-]{36}$` ? "" : named']
      folder: [Item.ParentFolder.Path, Folder.Path, "Folders[0].Path"]
      rule_actions: OperationProperties[Name=RuleActions].Value
      rule_forwards: '= rule_actions matches `Forward|Redirect` && rule_actions contains "@" ? rule_actions : ""'
      command_forwards: >
        = trim(join([
        column("Parameters[Name=ForwardingSmtpAddress].Value"), capture(column("Parameters[Name=ForwardingAddress].Value"), `([^/]*)$`),
        column("Parameters[Name=ForwardTo].Value"), column("Parameters[Name=ForwardAsAttachmentTo].Value"), column("Parameters[Name=RedirectTo].Value"),
        column("Parameters[Name=RedirectMessageTo].Value"), column("Parameters[Name=BlindCopyTo].Value"), column("Parameters[Name=CopyTo].Value"),
        column("Parameters[Name=AddToRecipients].Value")], ";"), ";")
      forward_to: '= Operation == "UpdateInboxRules" ? rule_forwards : command == "true" ? command_forwards : ""'
      on_behalf: '= command == "true" ? column("Parameters[Name=GrantSendOnBehalfTo].Value") : ""'

      # Who receives a share or a right. A link's own hidden groups are nobody.
      account: Target[Type=5].ID
      receiver:
        - on_behalf
        - TargetUserOrGroupName
        - UserSharedWith
        - Members[*].UPN
        - Parameters[Name=User].Value
        - Parameters[Name=Trustee].Value
        - Parameters[Name=Member].Value
        - Parameters[Name=Links].Value
        - Item.ParentFolder.MemberUpn
        - ModifiedProperties[Name=User.UPN].NewValue
        - account
      receivers: >
        = receiver matches `^(SharingLinks\.|Limited Access System Group|SLinkClaim|[0-9a-f]{64}$)` ? "" : join(map(split(receiver, ";"), split(#, "/")[-1]), ";")
      gives: = deed() in ["share", "grant", "revoke"]
      public: = Operation in ["AnonymousLinkCreated", "AnonymousLinkUpdated"] || deed() == "share" && SharingLinkScope in ["Anyone", "Anonymous"]
    leave_out:
      system account: >
        lower(UserType) in ["3", "4", "5", "6", "7", "8", "dcadmin", "system", "application", "serviceprincipal", "custompolicy", "systempolicy"] ||
        lower(UserId) matches `^(app@sharepoint$|sharepoint\\system$|microsoft\\serviceoperator$|nt authority\\|serviceprincipal_|s-1-5-18$|certificate$)`
      anonymous visitor: lower(UserId) == "anonymous" || UserId startsWith "urn:spo:anon"
      fetched ahead by the browser: Operation == "PagePrefetched"
      alert, and no deed: Operation matches `^(Dlp(Rule|Info)|DLPRule|MCAS_ALERT|MipLabel$|FileMalwareDetected$|DocumentSensitivityMismatchDetected$)`
    columns:
      id: [Id, OfficeId]
      time: [CreationTime, CreationDate, TimeGenerated, "TimeGenerated [UTC]"]
      user: UserId
      pc: '= logon == "true" ? column("DeviceProperties[Name=DisplayName].Value") : workload == "Endpoint" ? DeviceName : ""'
      activity: '= interrupted == "true" ? "Interrupted Logon" : Operation'
      object: '= logon == "true" ? "" : Operation == "FileUploadedToCloud" ? (TargetUrl != "" ? TargetUrl : TargetDomain) : item'
      # For a sign-in, ResultStatus says only that the request was answered. On a PC, mode 4 means that a policy blocked the deed.
      outcome: >
        = interrupted == "true" ? "" :
        Operation in ["UserLoginFailed", "SharingInvitationBlocked"] || logon == "true" && LogonError not in ["", "None"] ||
        workload == "Endpoint" && EnforcementMode == "4" || lower(ResultStatus) in ["failed", "failure", "false"] ? "failure" :
        lower(ResultStatus) in ["success", "succeeded", "true"] ? "success" : ""
      address: [ClientIP, ClientIPAddress, Client_IPAddress, ActorIpAddress]
      agent: [UserAgent, "ExtendedProperties[Name=UserAgent].Value", ClientInfoString]
      application: workload
      deed: >
        = public == "true" ? "make_public" : workload != "Exchange" ? "" : forward_to != "" ? "forward" : on_behalf != "" ? "grant" :
        deed() == "grant" && Item.ParentFolder.MemberRights == "None" ? "revoke" :
        Operation == "Set-Mailbox" && Parameters matches `"(Default)?Audit(Enabled|LogAgeLimit|Owner|Delegate|Admin|Set)"` ? "change_logging" : ""
      resource:
        - url
        - '= Operation == "FileUploadedToCloud" ? item : mailbox != "" ? "Exchange/" + trimSuffix(lower(mailbox), "@" + domain) + folder : ""'
        - '= TeamName != "" ? trimSuffix("Teams/" + TeamName + "/" + ChannelName, "/") : ""'
        - ModifiedProperties[Name=Role.DisplayName].NewValue
        - ModifiedProperties[Name=Group.DisplayName].NewValue
      owner: '= url != "" ? (url contains "/personal/" ? drive_owner : "") : deed() in ["create_account", "disable_account", "change_credential"] && account != "" ? account : mailbox'
      party: >
        = gives == "true" ? receivers : workload != "Exchange" ? "" : deed() == "send" ? column("recipientList[*].Address") :
        forward_to != "" ? forward_to : on_behalf != "" ? receivers : ""
      relation: >
        = public == "true" ? "anybody" : Operation == "CompanyLinkCreated" ? "colleague" :
        gives == "true" && TargetUserOrGroupType in ["Guest", "Partner"] ? "outsider" : ""
      size: [FileSizeBytes, FileSize, FileSyncBytesCommitted, Item.SizeInBytes]
      attachments: '= deed() == "send" && Item.Attachments != "" ? len(split(Item.Attachments, "; ")) : ""'
      to_removable_media: '= deed() == "copy_to_media" ? "true" : ""'
    activities: {UserLoggedIn: logon/Logon, UserLoginFailed: logon/Logon, FileUploadedToCloud: http/WWW Upload}
    deeds:
      logon: Interrupted Logon, MailboxLogin, TeamsSessionStarted, SignInEvent
      logoff: UserLoggedOff
      read: |
        FileAccessed*, FilePreviewed, FileViewed, FileFetched, FileRead, FileCopiedToClipboard, FileVisited, PageViewed*, ClientViewSignaled, ListViewed, ListItemViewed
        AnonymousLinkUsed, CompanyLinkUsed, SecureLinkUsed, SharingLinkUsed
        MailItemsAccessed, MessageBind, FolderBind, AttachmentAccess, MessageRead, MessagesListed, ChatRetrieved, MessageHostedContent*
        Get-*, View*, PreviewItemRendered, SearchPreviewed, SearchViewed
      search: Search*, eDiscoverySearchPerformed, New-ComplianceSearch, Start-ComplianceSearch
      write: |
        FileModified*, FileCreated*, FileCopied, FileCopiedToNetworkShare, FileRestored, FileCheck*, FileArchived, ArchiveCreated
        FolderCreated, FolderModified, FolderCopied, FolderRestored, List*Created, List*Updated, List*Restored, CommentCreated
        Create, Update, Copy, MessageUpdated, MessageEdited*, EditForm, CreateForm, EditReport, CreateReport
      rename: FileRenamed, FileMoved, FolderRenamed, FolderMoved, SiteRenamed, Move
      delete: |
        FileDeleted*, FileRecycled, FileVersion*Deleted, FileVersion*Recycled, FolderDeleted*, FolderRecycled, List*Deleted, List*Recycled, RecordDelete
        SiteDeleted, SitePermanentlyDeleted, SoftDelete, HardDelete, MoveToDeletedItems, Remove-Mailbox, Remove-UnifiedGroup
        MessageDeleted, TeamDeleted, ChannelDeleted, DeleteReport, DeleteDataset
      download: |
        FileDownloaded*, FileSyncDownloaded*, FolderDownloaded, Export*, DownloadReport, MessagesExported, New-MailboxExportRequest
        SearchExport*, PreviewItemDownloaded
      upload: FileUploaded*, FileSyncUploaded*, FileCopiedToRemoteDesktopSession, FileTransferredByBluetooth, PastedToBrowser
      copy_to_media: FileCopiedToRemovableMedia, FileCreatedOnRemovableMedia
      print: FilePrinted, PrintReport, PrintDashboard
      mount: RemovableMediaMount
      unmount: RemovableMediaUnmount
      send: Send, SendAs, SendOnBehalf, MessageSent, MessageCreatedHasLink
      share: |
        SharingSet, SharingInvitationCreated, SharingInvitationUpdated, SharingInvitationBlocked, AccessInvitationCreated, AccessRequestApproved, AccessRequestAccepted
        SecureLinkCreated, SecureLinkUpdated, AddedToSecureLink, CompanyLinkCreated, SharedLinkCreated, SharingLinkCreated, SharingLinkUpdated, AddedToSharingLink
        ChatCreated, ShareReport, ShareDashboard
      make_public: PublishToWebReport
      grant: |
        SiteCollectionAdminAdded, AddedToGroup, UserAddedToGroup, GeoAdminAdded, MemberAdded, MemberRoleChanged
        Add-*Permission, Set-MailboxFolderPermission, AddFolderPermissions, ModifyFolderPermissions, UpdateFolderPermissions, UpdateCalendarDelegation
        Add-*Member, Add-UnifiedGroupLinks, Add-eDiscoveryCaseAdmin, New-ManagementRoleAssignment
        Add member to *, Add eligible member to *, Add owner to *, Add app role assignment*, Add delegated permission grant., Add delegation entry.
        Add OAuth2PermissionGrant., Consent to application., Add partner to company.
      revoke: |
        SharingRevoked, SharingInvitationRevoked, AccessInvitationRevoked, *LinkRemoved, *LinkDeleted, SharedLinkDisabled, RemovedFrom*, UserRemovedFromGroup
        SiteCollectionAdminRemoved, GeoAdminDeleted, MemberRemoved, Remove-*Permission, RemoveFolderPermissions, Remove-*Member, Remove-UnifiedGroupLinks
        Remove-ManagementRoleAssignment, Remove member from *, Remove eligible member from *, Remove owner from *, Remove app role assignment*
        Remove delegated permission grant., Remove delegation entry., Remove OAuth2PermissionGrant., Remove partner from company.
      create_account: Add user., Restore user., Enable account., Add service principal., New-Mailbox
      disable_account: Delete user., Hard Delete user., Disable account., Remove service principal., Disable-Mailbox
      change_credential: |
        Change user password., Reset user password., Set force change user password., *Strong Authentication., Update StsRefreshTokenValidFrom Timestamp.
        *service principal credentials., Update application*Certificates and secrets management*
      change_logging: Set-AdminAuditLogConfig, Set-MailboxAuditBypassAssociation, AuditPolicy*, New-UnifiedAuditLog*, Set-UnifiedAuditLog*, Remove-UnifiedAuditLog*
      configure: |
        Set-*, New-*, Remove-*, Enable-*, Disable-*, Add-*, Update-*, Install-*, UpdateInboxRules, Add *., Update *., Delete *., Hard Delete *., Remove *., Set *.
        Change user license., *PolicyChanged, *SettingChanged, *SettingsChanged, SiteCollection*, SiteColumn*, SiteContentType*, HubSite*, PermissionLevel*, SharingInheritance*
        GroupAdded, GroupUpdated, GroupRemoved, Web*Modified, SitePermissionsModified, *SensitivityLabel*, TeamCreated, ChannelAdded, TabAdded, AppInstalled, BotAddedToTeam, ConnectorAdded
