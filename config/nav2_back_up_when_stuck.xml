<!--
  NavigateToPose for Nav2 Jazzy and Kilted. A robot that is stuck leaves by the way that it came.
  Otherwise NavigateOrRecover does as the stock tree does. IsBatteryLow serves as a flag.
  For Humble, NavigateThroughPoses or a tree of your own, see docs/nav2.md.
-->
<root BTCPP_format="4" main_tree_to_execute="MainTree">
  <BehaviorTree ID="MainTree">
    <RecoveryNode name="GetFreeAndRetry" number_of_retries="6">
      <Sequence>
        <SetBlackboard output_key="stuck_while" value="free" />
        <ReactiveSequence name="WhileNotStuck">
          <Inverter>
            <Fallback>
              <Sequence>
                <IsBatteryLow battery_topic="stuck/as_battery/forwards" min_battery="0.5" is_voltage="false" />
                <SetBlackboard output_key="stuck_while" value="forwards" />
              </Sequence>
              <Sequence>
                <IsBatteryLow battery_topic="stuck/as_battery/backwards" min_battery="0.5" is_voltage="false" />
                <SetBlackboard output_key="stuck_while" value="backwards" />
              </Sequence>
              <Sequence>
                <IsBatteryLow battery_topic="stuck/as_battery/sideways" min_battery="0.5" is_voltage="false" />
                <SetBlackboard output_key="stuck_while" value="sideways" />
              </Sequence>
              <Sequence>
                <IsBatteryLow battery_topic="stuck/as_battery/turning_left" min_battery="0.5" is_voltage="false" />
                <SetBlackboard output_key="stuck_while" value="turning_left" />
              </Sequence>
              <Sequence>
                <IsBatteryLow battery_topic="stuck/as_battery/turning_right" min_battery="0.5" is_voltage="false" />
                <SetBlackboard output_key="stuck_while" value="turning_right" />
              </Sequence>
            </Fallback>
          </Inverter>
          <RecoveryNode name="NavigateOrRecover" number_of_retries="6">
            <PipelineSequence name="PlanAndFollow">
              <ControllerSelector topic_name="controller_selector" default_controller="FollowPath" selected_controller="{selected_controller}" />
              <PlannerSelector topic_name="planner_selector" default_planner="GridBased" selected_planner="{selected_planner}" />
              <RateController hz="1.0">
                <RecoveryNode name="Plan" number_of_retries="1">
                  <ComputePathToPose goal="{goal}" path="{path}" planner_id="{selected_planner}" error_code_id="{compute_path_error_code}" />
                  <Sequence>
                    <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}" />
                    <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap" />
                  </Sequence>
                </RecoveryNode>
              </RateController>
              <RecoveryNode name="Follow" number_of_retries="1">
                <FollowPath path="{path}" controller_id="{selected_controller}" error_code_id="{follow_path_error_code}" />
                <Sequence>
                  <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}" />
                  <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap" />
                </Sequence>
              </RecoveryNode>
            </PipelineSequence>
            <Sequence name="RecoverIfThatWouldHelp">
              <Fallback>
                <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}" />
                <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}" />
              </Fallback>
              <ReactiveFallback name="UnlessTheGoalChanges">
                <GoalUpdated />
                <RoundRobin>
                  <Sequence>
                    <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap" />
                    <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap" />
                  </Sequence>
                  <Spin spin_dist="1.57" error_code_id="{spin_error_code}" />
                  <Wait wait_duration="5.0" />
                  <BackUp backup_dist="0.3" backup_speed="0.15" error_code_id="{backup_error_code}" />
                </RoundRobin>
              </ReactiveFallback>
            </Sequence>
          </RecoveryNode>
        </ReactiveSequence>
      </Sequence>
      <Sequence name="GetFree">
        <Switch5 variable="{stuck_while}" case_1="forwards" case_2="backwards" case_3="sideways" case_4="turning_left" case_5="turning_right">
          <ForceSuccess>
            <BackUp backup_dist="0.3" backup_speed="0.15" time_allowance="5.0" />
          </ForceSuccess>
          <ForceSuccess>
            <DriveOnHeading dist_to_travel="0.3" speed="0.15" time_allowance="5.0" />
          </ForceSuccess>
          <ForceSuccess>
            <AlwaysSuccess />
          </ForceSuccess>
          <ForceSuccess>
            <Spin spin_dist="-0.5" time_allowance="5.0" />
          </ForceSuccess>
          <ForceSuccess>
            <Spin spin_dist="0.5" time_allowance="5.0" />
          </ForceSuccess>
          <AlwaysFailure name="NotStuck" />
        </Switch5>
        <Wait name="ForTheCostmaps" wait_duration="1" />
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
